package plan

import (
	"errors"
	"testing"

	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// keyedPlan reads a topic with keys of a registry codec into state, as a new process would.
func keyedPlan(t *testing.T, source Input, layout string) *Plan {
	g := &Graph{}
	source.Topic = "in"
	read := g.Add(&Step{Kind: "source", Outputs: 1, Source: &source})
	g.KeyForm().Declare(read, framing.Traits{Writes: true, Layout: layout})
	g.Add(&Step{Kind: "table", Name: "rows", Shape: &shape.Shape{Kind: shape.Table}, Inputs: []Port{{Step: read}}})
	p, err := Compile(g, "app")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestStateKeepsTheFormOfItsKeys(t *testing.T) {
	const without, with = "\x01\x01\x01\x03in\x11ca978112ca1bbdca", "\x01\x02\x01\x03in\x11ca978112ca1bbdca"
	type task struct {
		stored   string
		released bool
	}
	for name, c := range map[string]struct {
		source Input
		layout string
		tasks  []task
		want   string // what the last stores, or nothing if it is refused
	}{
		"new":                               {Input{}, "a", []task{{}}, without},
		"restarted":                         {Input{}, "a", []task{{stored: without}, {}}, without},
		"vouched for":                       {Input{ByKey: true}, "a", []task{{}}, with},
		"no longer vouched for":             {Input{}, "a", []task{{stored: with}}, with},
		"begun by the first release":        {Input{}, "a", []task{{released: true}}, with},
		"and given a partition":             {Input{}, "a", []task{{released: true}, {}}, with},
		"whose task opens first":            {Input{}, "a", []task{{}, {released: true}}, ""},
		"whose task opens first, when told": {Input{KeepsKeyIDs: true}, "a", []task{{}, {released: true}}, with},
		"vouched for later":                 {Input{ByKey: true}, "a", []task{{stored: without}}, ""},
		"with other fields":                 {Input{}, "b", []task{{stored: without}}, ""},
	} {
		p := keyedPlan(t, c.source, c.layout)
		var got []byte
		var err error
		for _, task := range c.tasks {
			got, err = p.ClaimKeyForm(p.Stages[0], []byte(task.stored), task.released)
		}
		if string(got) != c.want || errors.Is(err, wire.ErrIncompatible) != (c.want == "") || err == nil && p.keyForm.Framed() != (c.want == with) {
			t.Errorf("%s: stored %q, %v; want %q", name, got, err, c.want)
		}
	}
	if p := keyedPlan(t, Input{}, "a"); !errors.Is(second(p.ClaimKeyForm(p.Stages[0], []byte{2}, false)), wire.ErrNewerFormat) {
		t.Error("a later version was read")
	}
}

func second(_ []byte, err error) error { return err }
