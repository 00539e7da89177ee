package codec_test

import (
	"testing"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"github.com/panestream/panestream/codec/avro"
	"github.com/panestream/panestream/codec/internal/testpb"
	"github.com/panestream/panestream/codec/protobuf"
	"github.com/panestream/panestream/codec/registry"
)

func TestIDsAndReferencesAreThoseOfTheSubjectsContext(t *testing.T) {
	fake := srfake.New()
	defer fake.Close()
	api, client := must(sr.NewClient(sr.URLs(fake.URL()))), must(registry.New(fake.URL()))
	register := func(subject, schema string, references ...sr.SchemaReference) byte {
		return byte(must(api.RegisterSchema(t.Context(), subject, sr.Schema{Schema: schema, References: references}, -1, -1)))
	}
	// The default context has other schemas under the same ids and names.
	register("size", `{"type":"enum","name":"Size","symbols":["L","S"]}`)
	register("other", `"boolean"`)
	const size = `{"type":"enum","name":"Size","symbols":["S","L"]}`
	register(":.eu:size", size)
	id := register(":.eu:shirts", `{"type":"record","name":"Shirt","fields":[{"name":"size","type":"Size"}]}`, sr.SchemaReference{Name: "Size", Subject: "size", Version: 1})

	type shirt struct {
		Size string `avro:"size"`
	}
	shirts := must(avro.WithRegistry[shirt](client, ":.eu:shirts", `{"type":"record","name":"Shirt","fields":[{"name":"size","type":`+size+`}]}`))
	if got, err := shirts.Decode([]byte{0, 0, 0, 0, id, 0}); err != nil || got.Size != "S" {
		t.Errorf("read %+v, %v", got, err)
	}

	orders := must(protobuf.WithRegistry[testpb.Order](client, ":.eu:orders"))
	reads(t, orders, must(orders.Append(nil, aMessage)), aMessage)
	if !fake.SubjectExists(":.eu:money.proto") || fake.SubjectExists("money.proto") {
		t.Error("the import is not in the subject's context")
	}
}
