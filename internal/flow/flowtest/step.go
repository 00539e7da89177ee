// Package flowtest stands in for a task, so that one step can be tested without a topology.
package flowtest

import (
	"fmt"
	"slices"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Step is the place of a step named "step", with one output. It keeps a
// journal of what the step emits and sets aside.
type Step struct {
	*flow.Site
	Operator flow.Operator // for the test to set, if it uses Send or Advance
	Replica  *changelog.Memory
	Tickets  []wire.Ticket // of the dead letters that have one

	t       testing.TB
	journal []string
}

// New returns a step with empty state in a layout.
func New(t testing.TB, layout shape.Layout) *Step { return open(t, layout, changelog.NewMemory()) }

func open(t testing.TB, layout shape.Layout, replica *changelog.Memory) *Step {
	pool := &budget.Pool{Size: 1 << 30, Limits: budget.Limits{KeyBytes: 100, ValueBytes: 1000, Entries: 1000}}
	store, err := windowstore.Open("step", string(layout), replica, &budget.Account{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	s := &Step{t: t, Replica: replica}
	ctx := &flow.Context{
		Pool: pool, WindowsPerRecord: 100, Future: -1, Tables: map[string]any{},
		Partials: map[string]func(*flow.Meta, int64, []byte){},
		Divert:   s.divert,
		Stops:    func(wire.Reason) bool { return false },
		Wait:     func(error) { s.Note("wait") },
	}
	ctx.Outbox.Account.Pool = pool
	refusals, err := windowstore.Open("refusals", "refusals", changelog.NewMemory(), &budget.Account{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	ctx.OpenGates(refusals)
	s.Site = &flow.Site{
		Context: ctx, Name: "step", Store: store, Layout: layout, Counts: &flow.Counts{},
		Outputs: make([][]any, 2), Ways: make([][]flow.Way, 2),
	}
	return s
}

func (s *Step) divert(l flow.Letter) {
	s.Note("dead letter %s: %s", l.Key, l.Why.Reason)
	if l.Payload != nil {
		format, payload := l.Payload()
		parcel := flow.ParcelOf(l.Meta, payload)
		parcel.Key = slices.Clone(parcel.Key)
		s.Tickets = append(s.Tickets, wire.Ticket{Gate: l.Gate, Format: format, Parcel: parcel})
	}
}

// Commit logs the step's changes to its replica, and returns how many entries were written or deleted.
func (s *Step) Commit() (entries int) {
	s.Store.Flush(&changelog.Writer{Emit: func(key, value []byte) {
		s.Replica.Apply(key, value)
		if _, _, _, ok := changelog.ParseKey(key); ok {
			entries++
		}
	}})
	return entries
}

// Restart commits, and returns a new place over the step's stored state. Gates' refusals do not carry over.
func (s *Step) Restart() *Step {
	s.Commit()
	return open(s.t, s.Layout, s.Replica)
}

// Note adds a line to the journal.
func (s *Step) Note(format string, args ...any) {
	s.journal = append(s.journal, fmt.Sprintf(format, args...))
}

// Expect checks the lines that the journal has gained since the last call.
func (s *Step) Expect(want ...string) {
	s.t.Helper()
	if !slices.Equal(s.journal, want) {
		s.t.Errorf("got  %q\nwant %q", s.journal, want)
	}
	s.journal = nil
}

// Advance gives the operator a watermark, and returns its own.
func (s *Step) Advance(watermark int64) int64 {
	s.t.Helper()
	out, done := s.Operator.Advance([]int64{watermark})
	if !done {
		s.t.Fatal("the step paused, although memory is not full")
	}
	return out
}

// Record returns the Meta of a record with a key and an event time.
func Record(key string, time int64) *flow.Meta {
	return &flow.Meta{Key: []byte(key), Tags: wire.Tags{Time: time}}
}

// Send passes a record to the operator's first input, and sets it aside if it fails.
func Send[V any](s *Step, m *flow.Meta, value V) {
	s.t.Helper()
	receive, ok := s.Operator.In[0].(flow.Receiver[V])
	if !ok {
		s.t.Fatalf("the step does not take a %T", value)
	}
	if why := s.Attempt(func() { receive(m, value) }); why != nil {
		s.divert(flow.Letter{Meta: m, Why: *why})
	}
}

// Output notes what comes out of the step, as describe puts it. Call it before the step is built.
func Output[V any](s *Step, describe func(*flow.Meta, V) string) {
	s.Outputs[0] = []any{flow.Receiver[V](func(m *flow.Meta, value V) { s.Note("%s", describe(m, value)) })}
}

// Timed describes a record as "key=value@time".
func Timed[V any](m *flow.Meta, value V) string { return fmt.Sprintf("%s=%v@%d", m.Key, value, m.Time) }
