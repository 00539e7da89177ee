package codec

import (
	"encoding/binary"
	"fmt"
	"math"
)

// These codecs write the same bytes as Kafka's Java serializers of the same names.
var (
	// String keeps a string's bytes as they are.
	String Codec[string] = stringCodec{}
	// Bytes keeps bytes as they are.
	Bytes Codec[[]byte] = bytesCodec{}
	// Int32 is four bytes, big-endian.
	Int32 Codec[int32] = int32Codec{}
	// Int64 is eight bytes, big-endian.
	Int64 Codec[int64] = int64Codec{}
	// Float64 is an IEEE 754 double in eight bytes, big-endian.
	Float64 Codec[float64] = float64Codec{}
)

type stringCodec struct{}

func (stringCodec) Append(dst []byte, v string) ([]byte, error) { return append(dst, v...), nil }
func (stringCodec) Decode(data []byte) (string, error)          { return string(data), nil }
func (stringCodec) Format() string                              { return "string" }

type bytesCodec struct{}

func (bytesCodec) Append(dst, v []byte) ([]byte, error) { return append(dst, v...), nil }
func (bytesCodec) Decode(data []byte) ([]byte, error)   { return append([]byte{}, data...), nil }
func (bytesCodec) Format() string                       { return "bytes" }

type int32Codec struct{}

func (int32Codec) Append(dst []byte, v int32) ([]byte, error) {
	return binary.BigEndian.AppendUint32(dst, uint32(v)), nil
}

func (int32Codec) Decode(data []byte) (int32, error) {
	if len(data) != 4 {
		return 0, wrongLength("int32", 4, data)
	}
	return int32(binary.BigEndian.Uint32(data)), nil
}

func (int32Codec) Format() string { return "int32" }

type int64Codec struct{}

func (int64Codec) Append(dst []byte, v int64) ([]byte, error) {
	return binary.BigEndian.AppendUint64(dst, uint64(v)), nil
}

func (int64Codec) Decode(data []byte) (int64, error) {
	if len(data) != 8 {
		return 0, wrongLength("int64", 8, data)
	}
	return int64(binary.BigEndian.Uint64(data)), nil
}

func (int64Codec) Format() string { return "int64" }

type float64Codec struct{}

func (float64Codec) Append(dst []byte, v float64) ([]byte, error) {
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(v)), nil
}

func (float64Codec) Decode(data []byte) (float64, error) {
	if len(data) != 8 {
		return 0, wrongLength("float64", 8, data)
	}
	return math.Float64frombits(binary.BigEndian.Uint64(data)), nil
}

func (float64Codec) Format() string { return "float64" }

func wrongLength(format string, want int, data []byte) error {
	return fmt.Errorf("%s takes %d big-endian bytes, not %d; for a number written as text, use codec.JSON", format, want, len(data))
}
