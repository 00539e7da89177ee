package topology

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/topicio"
)

// Rekey gives each record a new key, and moves it to that key's task through the
// topic <app>-<name>-repartition, which the codecs are for. Event times,
// headers, retractions and watermarks all go with it.
func Rekey[K, V, NewK any](s Stream[K, V], name string, key func(K, V) NewK, keys codec.Codec[NewK], values codec.Codec[V]) Stream[NewK, V] {
	keys, values = operator.OrDefault(keys), operator.OrDefault(values)
	keys = topicio.StreamKeys(s.graph.KeyForm(), keys)
	moved := repartition(s, name, keys, topicio.Repartition[V]{Values: values, Key: func(dst []byte, m *flow.Meta, value V) []byte {
		return flow.Encode(dst, keys, key(flow.Key(s.keys, m), value), "key")
	}})
	moved.graph.Fail(moved.port.Step.Writer, need(key != nil, "function"))
	return moved
}

// Repartition is [Rekey] with each record's own key. Use it before a stateful
// step when a key may be on more than one partition of the source, or when the
// source may gain partitions.
func (s Stream[K, V]) Repartition(name string, values codec.Codec[V]) Stream[K, V] {
	values = operator.OrDefault(values)
	return repartition(s, name, s.keys, topicio.Repartition[V]{Values: values})
}

// AllKeys gives every record the key "all", so that a window spans all keys. One
// task then holds that window, but counts, sums and the like are added up in
// each upstream task first.
func AllKeys[K, V any](s Stream[K, V], name string, values codec.Codec[V]) Stream[string, V] {
	values = operator.OrDefault(values)
	return repartition(s, name, codec.String, topicio.Repartition[V]{Values: values, Key: func(dst []byte, _ *flow.Meta, _ V) []byte {
		return append(dst, "all"...)
	}})
}

func repartition[K, V, NewK any](s Stream[K, V], name string, keys codec.Codec[NewK], r topicio.Repartition[V]) Stream[NewK, V] {
	r.KeyForm = topicio.FormOf(keys)
	writer := &plan.Step{
		Kind: "repartition", Name: name, Build: r.BuildWriter, Rekeys: r.Key != nil, Broadcasts: r.Broadcast, Takes: framing.Stored(r.Values),
		Carries: newShape(shape.Repartition, operator.Typed(keys), operator.Typed(r.Values)),
	}
	g := declare(writer, s.input())
	g.Fail(writer, need(keys != nil, "key codec"), need(r.Values != nil, "value codec"))
	writer.Reader = g.Add(&plan.Step{Kind: "read", Name: name, Outputs: 1, Writer: writer, Build: r.BuildReader})
	g.KeyForm().Declare(writer.Reader, framing.TraitsOf(keys))
	s.placed, s.ordered = !r.Broadcast, false
	return Stream[NewK, V]{g, plan.Port{Step: writer.Reader}, keys, s.traits}.of(r.Values)
}

// unwrittenPanes names a step whose panes reach a port with no topic between, and so have no size.
func unwrittenPanes(port plan.Port) (step string) {
	if s := port.Step; s.Shape != nil && port.Output == 0 && s.Kind == "aggregate" {
		return s.Name
	} else if s.Shape == nil {
		for _, in := range s.Inputs {
			step = max(step, unwrittenPanes(in))
		}
	}
	return step
}
