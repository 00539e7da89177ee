package topology

import (
	"errors"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/processor"
)

// Every method of Stream is compiled for every stream's types in a user's package, called
// or not. So those that are processors are compiled once, here, for keys and values in interfaces.

// A boxedStream is a stream, with the few functions that need its types.
type boxedStream struct {
	input
	traits
	keys codec.Codec[any]
	// take makes a receiver of the stream's values, and give the reverse for an output port.
	take func(flow.Receiver[any]) any
	give func(site *flow.Site, port int) flow.Receiver[any]
	pass func(*flow.Site) flow.Operator // a step that changes nothing
}

func (s Stream[K, V]) boxed() boxedStream {
	return boxedStream{s.input(), s.traits, boxCodec(s.keys), takeBoxed[V], giveBoxed[V], passOn[V]}
}

func (s Stream[K, V]) sifted(port plan.Port, t traits) Stream[K, V] {
	return Stream[K, V]{s.graph, port, s.keys, t}
}

func takeBoxed[V any](next flow.Receiver[any]) any {
	return flow.Receiver[V](func(m *flow.Meta, value V) { next(m, value) })
}

func giveBoxed[V any](site *flow.Site, port int) flow.Receiver[any] {
	out := flow.Out[V](site, port)
	return func(m *flow.Meta, value any) { out(m, unbox[V](value)) }
}

func passOn[V any](site *flow.Site) flow.Operator {
	return flow.Operator{In: []any{flow.Out[V](site, 0)}}
}

// unbox gives a nil interface for nil.
func unbox[T any](boxed any) T {
	value, _ := boxed.(T)
	return value
}

// boxCodec leaves nil as it is.
func boxCodec[T any](c codec.Codec[T]) codec.Codec[any] {
	if c == nil {
		return nil
	}
	return newBoxedCodec(operator.Typed(c),
		func(dst []byte, v any) ([]byte, error) { return c.Append(dst, unbox[T](v)) },
		func(data []byte) (any, error) { return c.Decode(data) })
}

//go:noinline
func newBoxedCodec(inner shape.Typed, encode func([]byte, any) ([]byte, error), decode func([]byte) (any, error)) codec.Codec[any] {
	return operator.Around([]shape.Typed{inner}, inner.Format(), encode, decode)
}

// sift places a processor that passes on some of its records unchanged. Values is their codec, or nil.
func sift(s boxedStream, kind, name string, p *processor.Processor[any, any], out processor.Output[any], values any, mistake error) (plan.Port, traits) {
	processing.Port(out).Slot().Connect = func(site *flow.Site, port int) any { return s.give(site, port) }
	placed := Process(Stream[any, any]{s.graph, s.port, s.keys, s.traits}, name, p)
	step, build := placed.step, placed.step.Build
	step.Build = func(site *flow.Site) flow.Operator {
		op := build(site)
		op.In[0] = s.take(unbox[flow.Receiver[any]](op.In[0]))
		return op
	}
	step.Kind, step.Detail, step.Shape.Variant, step.TimersRace = kind, "", kind, false
	placed.graph.Fail(step, mistake)
	if s.retracts {
		placed.graph.Fail(step, errors.New("its input has retractions, which it would part from their panes; "+
			"put it before the step that retracts, or have that step emit once, with window.Accumulating and no early or late panes"))
	}
	port := Output(placed, out).port
	port.Step.Build, port.Values, port.Step.Inputs[0].Values = s.pass, values, values
	return port, s.traits
}
