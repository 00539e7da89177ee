package codec_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/avro"
	"github.com/panestream/panestream/codec/internal/testpb"
	"github.com/panestream/panestream/codec/jsonschema"
	"github.com/panestream/panestream/codec/protobuf"
	"github.com/panestream/panestream/codec/registry"
)

var python = flag.String("python", "", "rewrite the golden file with this interpreter; see testdata/regenerate")

const goldenPath = "testdata/confluent.json"

// golden is one exchange with Confluent's Python client.
type golden struct {
	Schemas []sr.SubjectSchema // the registry afterwards
	Ours    map[string][]byte  // that it read correctly
	Theirs  map[string][]byte  // that it wrote
}

type order struct {
	ID    string   `avro:"id"    json:"id"`
	Cents int64    `avro:"cents" json:"cents"`
	Tags  []string `avro:"tags"  json:"tags"`
	Note  *string  `avro:"note"  json:"note"`
}

const (
	orderAvro = `{"type":"record","name":"Order","fields":[{"name":"id","type":"string"},{"name":"cents","type":"long"},` +
		`{"name":"tags","type":{"type":"array","items":"string"},"default":["none"]},{"name":"note","type":["null","string"],"default":null}]}`
	orderJSON = `{"title":"Order","type":"object","properties":{"id":{"type":"string"},"cents":{"type":"integer"}},"required":["id"]}`
)

var (
	anOrder  = order{ID: "é-1", Cents: -1250, Tags: []string{"a", "b"}, Note: new("fragile")}
	aMessage = &testpb.Order{Id: "é-1", Total: &testpb.Money{Cents: -1250}, Placed: &timestamppb.Timestamp{Seconds: 1767268800}}
	aLine    = &testpb.Parcel_Line{Product: "tea"}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type registryCodecs struct {
	avro, json codec.Codec[order]
	avroBytes  codec.Codec[[]byte]
	protobuf   codec.Codec[*testpb.Order]
	nested     codec.Codec[*testpb.Parcel_Line]
}

func newRegistryCodecs(url string, opts ...registry.Option) registryCodecs {
	client := must(registry.New(url, opts...))
	return registryCodecs{
		avro:      must(avro.WithRegistry[order](client, "avro-value", orderAvro)),
		avroBytes: must(avro.WithRegistry[[]byte](client, "avro-bytes-value", `{"type":"bytes"}`)),
		json:      must(jsonschema.WithRegistry[order](client, "json-value", orderJSON)),
		protobuf:  must(protobuf.WithRegistry[testpb.Order](client, "protobuf-value")),
		nested:    must(protobuf.WithRegistry[testpb.Parcel_Line](client, "protobuf-nested-value")),
	}
}

func (c registryCodecs) write() map[string][]byte {
	return map[string][]byte{
		"avro":            must(c.avro.Append(nil, anOrder)),
		"avro-bytes":      must(c.avroBytes.Append(nil, []byte("raw"))),
		"json":            must(c.json.Append(nil, anOrder)),
		"protobuf":        must(c.protobuf.Append(nil, aMessage)),
		"protobuf-nested": must(c.nested.Append(nil, aLine)),
	}
}

func regenerate(t *testing.T) {
	fake := srfake.New()
	defer fake.Close()
	g := golden{Ours: newRegistryCodecs(fake.URL()).write()}
	cmd := exec.Command(*python, "testdata/peer.py", fake.URL())
	cmd.Stdin, cmd.Stderr = bytes.NewReader(must(json.Marshal(g.Ours))), t.Output()
	if err := json.Unmarshal(must(cmd.Output()), &g.Theirs); err != nil {
		t.Fatal(err)
	}
	g.Schemas = must(must(sr.NewClient(sr.URLs(fake.URL()))).AllSchemas(t.Context()))
	if err := os.WriteFile(goldenPath, append(must(json.MarshalIndent(g, "", "  ")), '\n'), 0o644); err != nil {
		t.Fatal(err)
	}
}

// goldenRegistry returns the exchange, and a registry as it was afterwards.
func goldenRegistry(t testing.TB) (g golden, fake *srfake.Registry) {
	if err := json.Unmarshal(must(os.ReadFile(goldenPath)), &g); err != nil {
		t.Fatal(err)
	}
	fake = srfake.New()
	t.Cleanup(fake.Close)
	for _, s := range g.Schemas {
		fake.SeedSchema(s.Subject, s.Version, s.ID, s.Schema)
	}
	return g, fake
}

func reads[T any](t *testing.T, c codec.Codec[T], data []byte, want T) {
	t.Helper()
	got, err := c.Decode(data)
	equal := reflect.DeepEqual(got, want)
	if message, ok := any(got).(proto.Message); ok {
		equal = proto.Equal(message, any(want).(proto.Message))
	}
	if err != nil || !equal {
		t.Errorf("%s read %x as %+v, %v; want %+v", c.Format(), data, got, err, want)
	}
}

// refuses checks that the record is at fault, so that it becomes a dead letter.
func refuses[T any](t *testing.T, c codec.Codec[T], data []byte, cause string) {
	t.Helper()
	if _, err := c.Decode(data); err == nil || errors.Is(err, codec.ErrUnavailable) || !strings.Contains(err.Error(), cause) {
		t.Errorf("%s read %x with error %v; want a final error about %q", c.Format(), data, err, cause)
	}
}

func TestExchangeWithConfluentsClient(t *testing.T) {
	if *python != "" {
		regenerate(t)
	}
	g, fake := goldenRegistry(t)
	c := newRegistryCodecs(fake.URL(), registry.LookUpOnly())

	t.Run("we write what it read and wrote", func(t *testing.T) {
		for name, got := range c.write() {
			if !bytes.Equal(got, g.Ours[name]) {
				t.Errorf("%s: wrote %x, but it checked %x", name, got, g.Ours[name])
			}
			// Ids differ where the clients spell a schema differently, and so may JSON's escapes.
			if name != "json" && !bytes.Equal(got[5:], g.Theirs[name][5:]) {
				t.Errorf("%s: wrote %x, but it wrote %x", name, got, g.Theirs[name])
			}
		}
	})
	t.Run("we read what it wrote", func(t *testing.T) {
		reads(t, c.avro, g.Theirs["avro"], anOrder)
		reads(t, c.avroBytes, g.Theirs["avro-bytes"], []byte("raw"))
		reads(t, c.json, g.Theirs["json"], anOrder)
		reads(t, c.protobuf, g.Theirs["protobuf"], aMessage)
		reads(t, c.nested, g.Theirs["protobuf-nested"], aLine)
	})
	t.Run("schemas evolve", func(t *testing.T) {
		reads(t, c.avro, g.Theirs["avro-older"], order{ID: "old", Cents: 7, Tags: []string{"none"}})
		reads(t, c.avro, g.Theirs["avro-newer"], order{ID: "new", Cents: 9, Tags: []string{"none"}, Note: new("fragile")})
		reads(t, c.json, g.Theirs["json-newer"], order{ID: "new", Cents: 9})
		newer := &testpb.Order{Id: "new", Total: aMessage.GetTotal()}
		newer.ProtoReflect().SetUnknown([]byte("\x22\x01c"))
		reads(t, c.protobuf, g.Theirs["protobuf-newer"], newer)
	})
	t.Run("the record is at fault", func(t *testing.T) {
		refuses(t, c.avro, g.Theirs["avro-incompatible"], "cannot be read with the codec's")
		refuses(t, c.protobuf, g.Theirs["protobuf-other"], `holds message "Refund"`)
		refuses(t, c.avro, g.Theirs["json"], "is JSON, but the codec reads AVRO")
		refuses(t, c.avro, []byte{0, 0, 0, 9, 9, 2}, "no schema with id 2313")
		refuses(t, c.json, []byte{0, 0, 0, 9, 9, '1'}, "no schema with id 2313")
		refuses(t, c.protobuf, []byte{0, 0, 0, 9, 9, 0}, "no schema with id 2313")
		refuses(t, c.protobuf, g.Theirs["protobuf"][:5], "message index")
		refuses(t, c.json, []byte{0, 0xff, 0, 0, 1, '1'}, "not a schema id")
		refuses(t, c.json, []byte(`{"id":"plain"}`), "without a registry")
	})
}

func FuzzRegistryCodecs(f *testing.F) {
	g, fake := goldenRegistry(f)
	c := newRegistryCodecs(fake.URL())
	for _, data := range g.Theirs {
		f.Add(data[4], data[5:])
	}
	f.Fuzz(func(t *testing.T, id byte, payload []byte) {
		data := append([]byte{0, 0, 0, 0, id % 16}, payload...)
		_, avroErr := c.avro.Decode(data)
		_, jsonErr := c.json.Decode(data)
		_, protobufErr := c.protobuf.Decode(data)
		if err := errors.Join(avroErr, jsonErr, protobufErr); errors.Is(err, codec.ErrUnavailable) {
			t.Errorf("a bad record would be retried for ever: %v", err)
		}
	})
}
