package topology

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/topicio"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/window"
)

// Windowed is a stream with its windows, ready for [Aggregate].
type Windowed[K, V any] struct {
	stream     Stream[K, V]
	policy     triggering.Policy
	signals    *input
	signalKeys codec.Codec[K]
	late       func(Stream[K, V])
}

// Window groups each key's records into windows of a kind. All records of a key
// must be on one partition; [Rekey] and [Stream.Repartition] see to that.
func Window[K, V any](s Stream[K, V], kind window.Kind, options ...window.Option) Windowed[K, V] {
	w := Windowed[K, V]{stream: s}
	for _, option := range options {
		if option != nil {
			option.Configure(&w.policy)
		}
	}
	if w.policy.Kind.Name != "" {
		w.policy.Errs = append(w.policy.Errs, errors.New("it is given two kinds of window; pass one"))
	}
	kind.Configure(&w.policy)
	return w
}

// Late sends the records that are too late to the steps that route declares,
// instead of to the dead-letter topic. Those that an earlier step finds too late,
// such as a join or [Stream.Deduplicate], are still dead letters.
func (w Windowed[K, V]) Late(route func(late Stream[K, V])) Windowed[K, V] {
	w.late = route
	return w
}

// SignalledBy lets another stream, such as a control topic, fire the windows'
// window.OnSignal triggers. Each of its records signals the open windows of its
// key or, if its key is null or empty, of every key. Signals reach all tasks
// through the repartition topic of the given name, and hold no watermark back.
func SignalledBy[K, V, S any](w Windowed[K, V], name string, signals Stream[K, S]) Windowed[K, V] {
	bare := then(signals, "signal", true, func(out flow.Receiver[struct{}]) flow.Receiver[S] {
		return func(m *flow.Meta, _ S) { out(m, struct{}{}) }
	})
	w.signals = new(repartition(bare, name, signals.keys, topicio.Repartition[struct{}]{Values: operator.Nothing, Broadcast: true}).input())
	w.signalKeys = signals.keys
	return w
}

// Aggregate computes a result for each key and window, and returns its panes.
// The state is kept in the topic <app>-<name>-changelog.
func Aggregate[K, V, R any](w Windowed[K, V], name string, aggregator Aggregator[V, R]) Stream[K, R] {
	in := w.stream
	step := &plan.Step{Kind: "aggregate", Name: name, Outputs: 2, Final: true, Shape: newShape(shape.Windowed, operator.Typed(in.keys)), Delays: w.policy.Kind.Records == 0}
	inputs := []input{in.input()}
	if w.signals != nil {
		inputs = append(inputs, *w.signals)
	}
	g := declare(step, inputs...)
	policy := w.resolve()
	g.Fail(step, w.check(policy)...)
	if policy.Kind.Global && policy.TTL == 0 && !policy.Trigger.FiresEarly() {
		g.NeedsEnd(step, errors.New("the global window is complete only when a batch ends, so this step would never emit; "+
			"give it a trigger such as window.Every, or run it as a batch"))
	}
	if policy.Kind.Global && policy.TTL == 0 && policy.Trigger.FiresEarly() && finishes(policy.Trigger) {
		g.Warn(step, triggerFinishes, fmt.Sprintf("its trigger, %s, finishes, and the global window never closes: after that a key emits nothing more, "+
			"and its later records come out only in one closing pane if a batch ends; put the trigger in window.Repeat", policy.Trigger))
	}
	step.Lapses = policy.TTL > 0 && !in.ordered
	step.RetractsPanes = policy.Mode == triggering.Retracting && policy.Kind.Records == 0
	if g.Fail(step, need(aggregator.define != nil, "aggregator")); aggregator.define != nil {
		d, err := aggregator.define(use{
			label: step.Label, shape: step.Shape, signed: in.retracts, discarding: policy.Mode == triggering.Discarding, merging: aggregation.Merges(policy.Kind), untimed: in.changes || in.global,
		})
		op := aggregation.Window[V, R]{Windows: aggregation.Windows{Policy: policy, Signed: in.retracts, Signalled: w.signals != nil}, Aggregate: d.bind}
		fold := &d.bind(nil, nil).Fold
		step.Build, step.Combine, step.Query = op.Build, op.Combiner(step.Name, fold), op.Rows()
		describeWindows(g, step, op.Windows, d.name, fold)
		g.Fail(step, err)
	}
	if w.late != nil {
		w.late(Stream[K, V]{g, plan.Port{Step: step, Output: 1}, in.keys, in.traits}.like(in))
	}
	out := traits{retracts: policy.Mode == triggering.Retracting, global: policy.Kind.Global, lateness: policy.Lateness, placed: in.placed, panes: true}
	if out.cumulates = policy.Kind.Cumulates > 0; policy.Kind.Records > 0 {
		out = in.traits
	} else if policy.Mode == triggering.Accumulating && firesAgain(policy) {
		out.repeats = name
	}
	return Stream[K, R]{g, plan.Port{Step: step}, in.keys, out}
}

// describeWindows gives a step its shape and its description, and checks that its aggregate suits its windows.
func describeWindows(g *plan.Graph, step *plan.Step, w aggregation.Windows, aggregate string, fold *aggregation.Fold) {
	p, layouts := w.Policy, w.Layouts(fold)
	stored := step.Shape
	stored.Windows, stored.Trigger, stored.Mode, stored.Indexed = &p.Kind.Shape, p.Trigger.Shape(), p.Mode.String(), w.Signalled
	stored.Aggregate, stored.Accumulator, stored.Layout, step.OtherLayouts = aggregate, fold.Format, layouts[0], layouts[1:]
	step.Set("lateness", p.Lateness)
	step.Set("empty_for", p.EmptyFor)
	step.Set("ttl", p.TTL)
	for i, leaf := range p.Trigger.Leaves() {
		step.Set(fmt.Sprint("trigger_", i), leaf.N)
	}
	if n := w.Overlap(); n >= aggregation.ManyWindows && layouts[0] != shape.BySlice {
		g.Warn(step, aggregation.ManyAccumulators, fmt.Sprintf("each record of a busy key updates %d accumulators; windows share slices of time only if the aggregator can, "+
			"as with Merge, the input has no retractions, and there are no early or empty panes, so arrange that or start windows less often", n))
	}
	step.EndsInEventTime = !p.Kind.Global && p.Kind.Records == 0
	if k := p.Kind; k.Size > 0 && !w.Signalled {
		step.Beats = []flow.Beat{{Every: k.Every, Offset: k.Offset + k.Size}, {Every: k.Every, Offset: k.Offset + k.Size + p.Lateness%k.Every}}
		step.AwaitsBeats = p.Trigger.IgnoresOnTime()
	} else if k.Global && p.TTL == 0 && p.Mode != triggering.Discarding && !w.Signalled { // no key lapses, so only the end of time matters
		step.Beats = []flow.Beat{}
	}
	if step.Detail = aggregate + "; " + p.Kind.Name; p.Kind.Records == 0 {
		step.Detail += fmt.Sprintf("; %s; lateness %s; %s", p.Trigger, millis.Format(p.Lateness), p.Mode)
	}
	if p.EmptyFor > 0 {
		step.Detail += "; empty for " + millis.Format(p.EmptyFor)
	}
	if p.TTL > 0 {
		step.Detail += "; time to live " + millis.Format(p.TTL)
	}
	g.Fail(step, checkFold(fold)...)
	if aggregation.Merges(p.Kind) && !fold.Merges {
		g.Fail(step, errors.New("its windows merge, and its aggregator cannot; use Accumulate with a Merge function, or WholeWindow"))
	}
	if w.Signed && !fold.Removes {
		g.Fail(step, errors.New("its input has retractions, and its aggregator cannot take a value back; "+
			"use Accumulate with a Remove function, or WholeWindow"))
	}
}

const triggerFinishes finding.Kind = "trigger-finishes"

// finishes reports whether a trigger can finish before its window is complete.
func finishes(n *triggering.Node) bool {
	switch n.Op {
	case triggering.Repeat, triggering.Never, triggering.Watermark:
		return false
	case triggering.Any, triggering.Until:
		return slices.ContainsFunc(n.Children, finishes)
	default:
		return !slices.ContainsFunc(n.Children, func(child *triggering.Node) bool { return !finishes(child) })
	}
}

func firesAgain(p triggering.Policy) bool {
	if p.Trigger.FiresEarly() {
		return true
	}
	return p.Lateness > 0 && !p.Kind.Global && p.Trigger.CanFire()
}

// resolve fills in the policy's defaults.
func (w Windowed[K, V]) resolve() triggering.Policy {
	p := w.policy
	if p.Trigger == nil {
		p.Trigger = &triggering.Node{Op: triggering.Repeat, Children: []*triggering.Node{{Op: triggering.Watermark}}}
	}
	if !p.LatenessSet {
		p.Lateness = w.stream.lateness
	}
	if p.Mode == 0 {
		if p.Mode = triggering.Accumulating; aggregation.Merges(p.Kind) || w.stream.retracts {
			p.Mode = triggering.Retracting
		}
	}
	return p
}

// check refuses what cannot be right.
func (w Windowed[K, V]) check(p triggering.Policy) []error {
	in, kind := w.stream, p.Kind
	errs := append([]error{kind.Err, p.Trigger.Validate(), aggregation.CheckTypes[V](p), in.checkCountedOnce()}, p.Errs...)
	refuse := func(wrong bool, format string, args ...any) {
		if wrong {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	counted := kind.Records > 0
	refuse(kind.Name == "" && kind.Err == nil, "it has no kind of window; pass one, such as window.Fixed")
	refuse(in.retracts && p.Lateness < in.lateness && !kind.Global,
		"it allows %s of lateness, and retractions reach it up to %s late; allow at least that, or leave AllowedLateness out to inherit it",
		millis.Format(p.Lateness), millis.Format(in.lateness))
	refuse(in.retracts && (aggregation.Merges(kind) || counted),
		"its input has retractions, and merging or count windows cannot be taken apart again; use fixed, sliding or global windows here, "+
			"or have the earlier step emit once, with window.Accumulating and no early or late panes")
	refuse(in.global && !kind.Global && !counted,
		"its input is panes of the global window, which lie at the end of time; use window.Global here too, or time windows in the earlier step")
	refuse(counted && (w.policy.Trigger != nil || w.policy.Mode != 0 || w.policy.LatenessSet),
		"a count window emits once, when it is full; leave out the trigger, the mode and the lateness")
	refuse(p.TTL > 0 && !kind.Global, "only the global window takes a time to live, since others end by themselves; leave out window.TTL")
	refuse(p.TTL > 0 && (in.retracts || in.global),
		"it has a time to live, and its input has retractions or panes of the global window, which could outlast that; give the time to live to the earlier step")
	errs = append(errs, checkKind(p, in.traits)...)
	refuse(p.Trigger.Has(triggering.Signal) && w.signals == nil, "its trigger waits for a signal that nothing sends; use topology.SignalledBy")
	if p.Trigger.Has(triggering.Bytes) && in.port.Step != nil {
		from := unwrittenPanes(in.port)
		refuse(from != "", "its trigger counts bytes, and the panes of step %q have no size until they are written to a topic; "+
			"use window.AfterCount, or Repartition them first", from)
	}
	if !kind.Global {
		errs = append(errs, in.checkRetractsInPlace())
	}
	if w.signals != nil {
		refuse(!p.Trigger.Has(triggering.Signal), "it is sent signals, and its trigger ignores them; add window.OnSignal")
		errs = append(errs, sameKeys(in.keys, w.signalKeys))
	}
	return errs
}

// checkKind refuses the options that the windows or their input cannot serve.
func checkKind(p triggering.Policy, in traits) (errs []error) {
	if p.Kind.Longest > 0 && !in.ordered {
		errs = append(errs, errors.New("where sessions with a greatest length are cut depends on the order of records; put Reorder straight before it"))
	}
	if _, series := p.Kind.Assigner.(triggering.Series); p.EmptyFor > 0 && !series {
		errs = append(errs, errors.New("only fixed, sliding and calendar windows can be empty; leave out window.EmitEmpty"))
	}
	if p.EmptyFor > 0 && in.retracts {
		errs = append(errs, errors.New("it emits empty windows after each record, and its input has retractions, which could not take those back; "+
			"give window.EmitEmpty to the earlier step, or have that emit once, with window.Accumulating and no early or late panes"))
	}
	return errs
}
