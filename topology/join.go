package topology

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/join"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/window"
)

// A Match says which records of two streams are partners, beside having the same
// key, and how their values are stored while they wait.
type Match[L, R any] struct {
	name        string
	reach       join.Reach
	windows     *shape.Windows
	latenessSet bool
	left        codec.Codec[L]
	right       codec.Codec[R]
	err         error
}

// Within matches a left record with the right ones from before its event time to
// after it, both ends included. A pair has the later of the two times. One of the
// durations may be negative: with -time.Minute and time.Hour, a partner follows
// the left record by at least a minute and at most an hour.
func Within[L, R any](before, after time.Duration, left codec.Codec[L], right codec.Codec[R]) Match[L, R] {
	left, right = operator.OrDefault(left), operator.OrDefault(right)
	m := Match[L, R]{left: left, right: right}
	var errs [3]error
	m.reach.Before, errs[0] = signedMillis("the time before", before)
	m.reach.After, errs[1] = signedMillis("the time after", after)
	if m.reach.Before+m.reach.After < 0 {
		errs[2] = fmt.Errorf("the time before is %s and the time after is %s, so the interval ends before it starts; their sum must not be negative", before, after)
	}
	m.name = fmt.Sprintf("from %s to %s", offsetName(m.reach.Before, "before", "after"), offsetName(m.reach.After, "after", "before"))
	m.err = errors.Join(errs[:]...)
	return m
}

func signedMillis(what string, d time.Duration) (int64, error) {
	if d >= 0 {
		return millis.FromDuration(what, d, 0)
	}
	if d%time.Millisecond != 0 {
		return 0, fmt.Errorf("%s is %s; make it a whole number of milliseconds", what, d)
	}
	return d.Milliseconds(), nil
}

func offsetName(ms int64, direction, opposite string) string {
	if ms < 0 {
		ms, direction = -ms, opposite
	}
	return millis.Format(ms) + " " + direction
}

// WhileAlive gives each record a time to live from its event time, and matches
// those that are alive together: less than ttl apart. Unlike with [Within], a
// left or outer join does not wait for the watermark. It emits a record that has
// no partner at once, and retracts that when one comes, so later steps inherit
// ttl as further lateness.
func WhileAlive[L, R any](ttl time.Duration, left codec.Codec[L], right codec.Codec[R]) Match[L, R] {
	left, right = operator.OrDefault(left), operator.OrDefault(right)
	life, err := millis.FromDuration("the time to live", ttl, time.Millisecond)
	return Match[L, R]{
		name: "while alive for " + millis.Format(life), reach: join.Reach{Before: life - 1, After: life - 1, Eager: true},
		left: left, right: right, err: err,
	}
}

// SameWindow matches the records of one window, once for each window that they
// share. Results have that window, and the event time of its panes. The windows
// must end, must not merge, and must not depend on values.
func SameWindow[L, R any](kind window.Kind, left codec.Codec[L], right codec.Codec[R]) Match[L, R] {
	left, right = operator.OrDefault(left), operator.OrDefault(right)
	var p triggering.Policy
	kind.Configure(&p)
	m := Match[L, R]{name: "in " + p.Kind.Name, windows: &p.Kind.Shape, left: left, right: right, err: p.Kind.Err}
	m.reach.Windows, _ = p.Kind.Assigner.(window.Assigner[struct{}])
	if m.err == nil && (m.reach.Windows == nil || p.Kind.Global || aggregation.Merges(p.Kind)) {
		m.err = fmt.Errorf("streams cannot be joined in windows of the kind %q; use fixed, sliding or calendar windows, "+
			"Within, Contribute for sessions, or tables for all of time", p.Kind.Name)
	}
	return m
}

// AllowedLateness accepts records up to d behind the watermark or, in windows,
// until it is d past their end. Later ones are dead letters. The default is the
// greater lateness of the two streams, which is none for a source.
func (m Match[L, R]) AllowedLateness(d time.Duration) Match[L, R] {
	lateness, err := millis.FromDuration("the allowed lateness", d, 0)
	m.reach.Lateness, m.latenessSet, m.err = lateness, true, errors.Join(m.err, err)
	return m
}

// Join emits a result for each pair of partners, as soon as it has both. A
// retraction on either side retracts its pairs, so f must always give the same
// answer. Results have no headers. A record that finds no partner is counted in
// the metric panestream_unmatched_records_total.
//
// Records wait in the topic <app>-<name>-changelog until the watermark says that
// no partner can come. A stream whose keys are not known to be in place goes through
// <app>-<name>_left-repartition or <name>_right first; see [PartitionedByKey].
func Join[K, L, R, V any](left Stream[K, L], right Stream[K, R], name string, match Match[L, R], f func(K, L, R) V) Stream[K, V] {
	return joinStreams(left, right, name, match, inner, f != nil, func(key K, l *L, r *R) V { return f(key, *l, *r) })
}

// LeftJoin is [Join], and also emits each left record that has no partner, with
// nil for it, when the watermark says that none can come. If one then comes
// within the allowed lateness, that result is retracted. A left record with a
// null key has no partner. Later steps see the watermark held back by the wait.
// With [WhileAlive] there is no wait.
func LeftJoin[K, L, R, V any](left Stream[K, L], right Stream[K, R], name string, match Match[L, R], f func(K, L, *R) V) Stream[K, V] {
	return joinStreams(left, right, name, match, leftOuter, f != nil, func(key K, l *L, r *R) V { return f(key, *l, copyOf(r)) })
}

// OuterJoin is [LeftJoin] for the records of both streams.
func OuterJoin[K, L, R, V any](left Stream[K, L], right Stream[K, R], name string, match Match[L, R], f func(K, *L, *R) V) Stream[K, V] {
	return joinStreams(left, right, name, match, fullOuter, f != nil, func(key K, l *L, r *R) V { return f(key, copyOf(l), copyOf(r)) })
}

// A joinKind says whose records or rows come out without a partner.
type joinKind string

const (
	inner     joinKind = "join"
	leftOuter joinKind = "left-join"
	fullOuter joinKind = "outer-join"
)

// accepts reports whether there is a result, given the sides that are there.
func (k joinKind) accepts(left, right bool) bool {
	return left && (right || k != inner) || right && k == fullOuter
}

func copyOf[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

func joinStreams[K, L, R, V any](left Stream[K, L], right Stream[K, R], name string, match Match[L, R],
	kind joinKind, hasFunc bool, f func(K, *L, *R) V) Stream[K, V] {
	in := left.merge(right.traits)
	if !match.latenessSet {
		match.reach.Lateness = in.lateness
	}
	op := join.Streams[L, R, V]{
		Reach: match.reach, Left: match.left, Right: match.right, KeepLeft: kind != inner, KeepRight: kind == fullOuter,
		Join: func(m *flow.Meta, l *L, r *R) V { return f(flow.Key(left.keys, m), l, r) },
	}
	step := &plan.Step{
		Kind: string(kind), Name: name, Outputs: 1, Build: op.Build, Delays: true,
		Detail: match.name + "; lateness " + millis.Format(op.Lateness),
		Shape:  newShape(shape.StreamJoin, operator.Typed(left.keys), operator.Typed(match.left), operator.Typed(match.right)),
	}
	if step.Shape.Variant, step.Shape.Windows = string(kind), match.windows; match.windows == nil {
		step.Shape.Reach = &shape.Reach{Before: op.Before, After: op.After, Eager: op.Eager}
	}
	step.Set("lateness", op.Lateness)
	for side, kept := range [...]bool{op.KeepLeft, op.KeepRight} {
		if !kept {
			step.Unmatched = append(step.Unmatched, join.UnmatchedIn(name, side == 1))
		}
	}
	if match.left != nil && match.right != nil {
		left, right = left.placeFor(name, "_left", match.left, !op.KeepLeft), right.placeFor(name, "_right", match.right, !op.KeepRight)
	}
	g := declare(step, left.input(), right.input())
	g.Fail(step, match.check(in), need(hasFunc, "function"), sameKeys(left.keys, right.keys), in.checkInTime())
	out := traits{retracts: in.retracts || kind != inner && op.Lateness > 0, repeats: in.repeats, lateness: op.Lateness, placed: true, panes: in.panes}
	if op.Eager && kind != inner {
		out.retracts, out.lateness = true, op.Lateness+op.After+1
	}
	return Stream[K, V]{g, plan.Port{Step: step}, left.keys, out}
}

func (m Match[L, R]) check(in traits) error {
	if m.name == "" {
		return errors.New("it is not told which records match; pass topology.Within, topology.WhileAlive or topology.SameWindow")
	}
	var late error
	if in.retracts && m.reach.Lateness < in.lateness {
		late = fmt.Errorf("it allows %s of lateness, and retractions reach it up to %s late; allow at least that, or leave AllowedLateness out to inherit it",
			millis.Format(m.reach.Lateness), millis.Format(in.lateness))
	}
	return errors.Join(m.err, need(m.left != nil, "left codec"), need(m.right != nil, "right codec"), late)
}

// checkInTime refuses a stream that cannot be joined by event time.
func (t traits) checkInTime() error {
	if t.global {
		return errors.New("its input is panes of the global window, which lie at the end of time; use AggregateTable instead, or make a table of them with ToTable")
	}
	return t.checkRetractsInPlace()
}

// checkRetractsInPlace refuses a stream whose retractions would miss their records in a step that goes by time.
func (t traits) checkRetractsInPlace() error {
	if !t.changes {
		return nil
	}
	return errors.New("its input is a table's changes or a processor's retracting output, which retract a value long after its time; " +
		"use Regroup, a join of tables or window.Global, or take the table's Updates")
}
