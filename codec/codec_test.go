package codec_test

import (
	"bytes"
	"encoding/hex"
	"math"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/avro"
	"github.com/panestream/panestream/codec/internal/testpb"
	"github.com/panestream/panestream/codec/protobuf"
)

// keepsContract checks a codec's stored format, and the promises of [codec.Codec].
func keepsContract[T any](t *testing.T, c codec.Codec[T], format string, v T, encoding string) {
	t.Helper()
	if c.Format() != format {
		t.Errorf("the format is %q, but stored state says %q", c.Format(), format)
	}
	data := must(hex.DecodeString(encoding))
	if got := must(c.Append([]byte("kept"), v)); !bytes.Equal(got, append([]byte("kept"), data...)) {
		t.Errorf("%s wrote %x after a prefix of 4 bytes, want %s", format, got, encoding)
	}
	reads(t, c, data, v)
	got := must(c.Decode(data))
	clear(data)
	if again := hex.EncodeToString(must(c.Append(nil, got))); again != encoding {
		t.Errorf("%s: the value points into the caller's bytes", format)
	}
}

func TestEncodings(t *testing.T) {
	keepsContract(t, codec.String, "string", "é\xff", "c3a9ff")
	keepsContract(t, codec.String, "string", "", "")
	keepsContract(t, codec.Bytes, "bytes", []byte{1, 2}, "0102")
	keepsContract(t, codec.Bytes, "bytes", []byte{}, "")
	keepsContract(t, codec.Int32, "int32", -2, "fffffffe")
	keepsContract(t, codec.Int64, "int64", math.MinInt64+1, "8000000000000001")
	keepsContract(t, codec.Float64, "float64", -1.5, "bff8000000000000")
	keepsContract(t, codec.JSON[map[string]int](), "json", map[string]int{"b": 2, "a": 1}, hex.EncodeToString([]byte(`{"a":1,"b":2}`)))
	keepsContract(t, codec.Nullable(codec.String), "nullable string", nil, "00")
	keepsContract(t, codec.Nullable(codec.String), "nullable string", new(""), "01")
	keepsContract(t, codec.Nullable(codec.String), "nullable string", new("a"), "0161")
	keepsContract(t, protobuf.New[testpb.Parcel_Line](), "protobuf", aLine, "0a03746561")
	// The format holds the SHA-256 of the schema's canonical form, "string" in quotes.
	keepsContract(t, must(avro.New[string](`{"type": "string"}`)), "avro e9e5c1c9e4f62773", "tea", "06746561")
}

func TestRefusals(t *testing.T) {
	refuses(t, codec.Int32, []byte("12345"), "takes 4 big-endian bytes, not 5")
	refuses(t, codec.Int64, []byte("42"), "use codec.JSON")
	refuses(t, codec.Float64, nil, "not 0")
	refuses(t, codec.JSON[int](), []byte("1 2"), "after top-level value")
	refuses(t, codec.Nullable(codec.Int32), []byte{1, 0}, "takes 4")
	refuses(t, protobuf.New[testpb.Order](), []byte{0x0a, 9}, "invalid wire-format")
	if _, err := codec.JSON[float64]().Append(nil, math.NaN()); err == nil {
		t.Error("JSON wrote NaN")
	}
	if _, err := protobuf.New[testpb.Order]().Append(nil, nil); err == nil {
		t.Error("a nil message was written as an empty one")
	}
}

// lossless checks that whatever c reads, it writes back as the same bytes.
func lossless[T any](t *testing.T, c codec.Codec[T], data []byte) {
	if v, err := c.Decode(data); err == nil && !bytes.Equal(must(c.Append(nil, v)), data) {
		t.Errorf("%s changes %x", c.Format(), data)
	}
}

func FuzzBasicCodecs(f *testing.F) {
	for _, seed := range []string{"", "\x00", "\x00x", "\x07x", "four", "\x01four", "\x7f\xf8eight!"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		lossless(t, codec.String, data)
		lossless(t, codec.Bytes, data)
		lossless(t, codec.Int32, data)
		lossless(t, codec.Int64, data)
		lossless(t, codec.Float64, data)
		lossless(t, codec.Nullable(codec.String), data)
		lossless(t, codec.Nullable(codec.Int32), data)
	})
}
