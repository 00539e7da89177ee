// Package topology declares what an application computes: a typed graph of steps
// from source topics to sink topics.
//
// Declaring never fails. Mistakes are collected, and panestream.New reports them
// all at once, each with its step and its remedy.
//
// The functions given to a step run on several goroutines at once, one for each
// worker, and may run again for the same record after a crash. They must not
// change the value that they are given, which other steps may see too. If one
// panics or returns an error, what it was given is a dead letter, and nothing else
// changes: other branches, and the steps that made it, keep what they have. An
// error that shows an outage means waiting instead; see codec.ErrUnavailable.
//
// # Default codecs
//
// A step's codec may be nil for a string, []byte, int32, int64 or float64, and is then that
// of package codec. A topic's must be given, since other programs decide what its bytes are.
//
// # Null keys and values
//
// A null key passes through stateless steps, which see the zero K, and is
// written as null again. A step that keeps state by key makes it a dead letter
// with the reason "null-key". An empty key is an ordinary key. A null value is a
// dead letter with the reason "null-value", unless the topic's value codec is
// codec.Nullable.
//
// # Names
//
// Each step that keeps state or moves records between tasks takes a name of
// letters, digits and underscores. Its topics and its state are found by that
// name alone, so other steps can be added, removed or reordered freely.
package topology

import (
	"errors"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/plan"
)

// A Builder holds a topology while it is declared. It is not safe for concurrent use.
type Builder plan.Graph

// New returns an empty topology.
func New() *Builder { return &Builder{} }

// describedApp stands in for the application id, which descriptions do not show.
const describedApp = "_"

// Describe lists the stages and their steps as text, or returns the topology's mistakes.
func (b *Builder) Describe() (string, error) { return b.describe((*plan.Plan).Text) }

// Mermaid draws the topology as a Mermaid flowchart, or returns its mistakes.
func (b *Builder) Mermaid() (string, error) { return b.describe((*plan.Plan).Mermaid) }

func (b *Builder) describe(as func(*plan.Plan) string) (string, error) {
	p, err := plan.Compile((*plan.Graph)(b), describedApp)
	if err != nil {
		return "", err
	}
	return as(p), nil
}

// A Stream is the records that leave one step. It can feed any number of others.
type Stream[K, V any] struct {
	graph *plan.Graph
	port  plan.Port
	keys  codec.Codec[K]
	traits
}

// traits are what later steps must know about a stream to be right.
type traits struct {
	retracts  bool   // it has retractions
	repeats   string // the step whose accumulating panes it may have more than one of
	global    bool   // it has panes of the global window
	lateness  int64  // how far its panes and retractions may trail the watermark
	changes   bool   // it has a table's or a processor's retractions, which have the time of the change
	placed    bool   // each key is on the partition that murmur2 gives it
	panes     bool   // it has results of windows
	cumulates bool   // it has panes of windows that share their start
	ordered   bool   // its records come in order of event time

	byHand *[]handOutput // the retracting outputs of processors upstream; a pointer keeps streams comparable
}

func (t traits) merge(other traits) traits {
	return traits{
		retracts: t.retracts || other.retracts, repeats: max(t.repeats, other.repeats), global: t.global || other.global,
		lateness: max(t.lateness, other.lateness), changes: t.changes || other.changes, placed: t.placed && other.placed,
		panes: t.panes || other.panes, cumulates: t.cumulates || other.cumulates, byHand: new(slices.Concat(t.handOutputs(), other.handOutputs())),
	}
}

// An input is a stream of any types, as the input of a step.
type input struct {
	graph *plan.Graph
	port  plan.Port
}

func (s Stream[K, V]) input() input {
	switch port := &s.port; {
	case port.Retracted != flow.Never:
	case s.changes:
		port.Retracted = flow.ByValue
	case s.retracts:
		port.Retracted = flow.ByTimeAndValue
	}
	return input{s.graph, s.port}
}

// of notes the codec of the stream's values, with which a dead letter can hold one.
func (s Stream[K, V]) of(values codec.Codec[V]) Stream[K, V] {
	if values != nil {
		s.port.Values = framing.Stored(values)
	}
	return s
}

// like is of for a stream that has some of another's values.
func (s Stream[K, V]) like(other Stream[K, V]) Stream[K, V] {
	s.port.Values = other.port.Values
	return s
}

// emitting gives each output of the stream's step an outcome of its own.
func (s Stream[K, V]) emitting() Stream[K, V] {
	s.port.Step.Emits = true
	return s
}

// declare adds a step behind some inputs, and returns its graph.
func declare(step *plan.Step, inputs ...input) *plan.Graph {
	var g *plan.Graph
	for _, in := range inputs {
		if g == nil {
			g = in.graph
		}
	}
	if g == nil {
		g = &plan.Graph{} // no builder will ever see this step
	}
	foreign := false
	for _, in := range inputs {
		if g.Owns(in.port.Step) {
			step.Inputs = append(step.Inputs, in.port)
		} else {
			foreign = true
		}
	}
	if g.Add(step); foreign {
		g.Fail(step, errors.New("one of its inputs is a zero value, or belongs to another builder; make every stream from the same one"))
	}
	return g
}

// then declares a stateless step with one input and one output, which keeps the key.
func then[K, V, R any](s Stream[K, V], kind string, hasFunc bool, build func(out flow.Receiver[R]) flow.Receiver[V]) Stream[K, R] {
	step := &plan.Step{Kind: kind, Outputs: 1, Build: func(site *flow.Site) flow.Operator {
		return flow.Operator{In: flow.In(build(flow.Out[R](site, 0)))}
	}}
	g := declare(step, s.input())
	g.Fail(step, need(hasFunc, "function"))
	return Stream[K, R]{g, plan.Port{Step: step}, s.keys, s.traits}
}

// need reports an argument that is nil.
func need(given bool, what string) error {
	if given {
		return nil
	}
	return errors.New("its " + what + " is nil; pass one")
}

func formatOf[T any](c codec.Codec[T]) string {
	if c == nil {
		return ""
	}
	return c.Format()
}
