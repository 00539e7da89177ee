package aggregation

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// The compiler copies generic code for each set of types, in each package that uses
// it, and the code of windows is large. So a user's types stop in this file. The
// value and the result pass through variables that a Bound aggregate shares with its
// step, and accumulators are kept in one of the few containers of containers.go.

// An Aggregate folds values of type V into an accumulator A, whose result is R.
type Aggregate[V, A, R any] struct {
	Zero   func() A
	Add    func(A, V) A
	Remove func(A, V) A // or nil
	Merge  func(A, A) A // or nil; it may change its first argument only
	Result func(A) R
	State  codec.Codec[A]
	// Commutative says that neither order nor grouping changes the result.
	Commutative bool
	// Summary, if set, returns a smaller accumulator with the same result.
	Summary func(A) A
	// Release, if set, frees what an accumulator keeps elsewhere in the store.
	Release func(A)
	// Tidy, which goes with it, returns an accumulator of so many values without the room that retracted ones take.
	// No copy of the one that it is given may be used again.
	Tidy func(acc A, values int64) A
	// Whole, which goes with it, encodes an accumulator with all that it keeps. Decoding stores that again.
	Whole codec.Codec[A]
}

// A Bind returns an aggregate for a step in a task. For a query the site is nil,
// and for the builder the store is too.
type Bind[V, R any] func(*flow.Site, *windowstore.Store) *Bound[V, R]

// A Bound aggregate serves one goroutine. It adds and removes Value, and leaves a result in Result.
type Bound[V, R any] struct {
	Fold
	Value  V
	Result R
}

// A Fold is an aggregate without its types.
type Fold struct {
	Format string // of the accumulator's codec
	Time   int64  // the event time of the Bound's value
	// These say which of the Aggregate's fields are set.
	Encodes, Adds, Removes, Merges, Commutative bool
	mixed                                       bool // it is combined, and some member's accumulator grows where it lies
	summarises, releases                        bool

	flat, flatResult bool // they point to nothing
	fixedSize        bool // a record adds nothing to an accumulator's memory
	container        container
	boxBytes         int    // the size of an accumulator to which its container only points
	wholeFormat      string // names the type too
	ops              foldOps
}

// foldOps work on the accumulator in a container. One that fails leaves the container as it was.
type foldOps interface {
	zero(acc unsafe.Pointer)
	add(acc unsafe.Pointer, retraction bool)
	// merge takes in n accumulators that lie a stride apart.
	merge(acc, from unsafe.Pointer, n, stride int)
	result(acc unsafe.Pointer)
	summarise(acc unsafe.Pointer)
	release(acc unsafe.Pointer)
	tidy(acc unsafe.Pointer, values int64)
	append(dst []byte, acc unsafe.Pointer, whole bool) ([]byte, error)
	decode(acc unsafe.Pointer, data []byte, whole bool) error
}

// Erase binds an aggregate.
func Erase[V, A, R any](agg Aggregate[V, A, R]) *Bound[V, R] {
	t := &typedFold[V, A, R]{agg: agg}
	t.Fold = Fold{
		Encodes: agg.State != nil, Adds: agg.Add != nil && agg.Result != nil, Removes: agg.Remove != nil, Merges: agg.Merge != nil,
		Commutative: agg.Commutative, summarises: agg.Summary != nil, releases: agg.Release != nil,
		flat: operator.IsFlat[A]() && agg.Release == nil, flatResult: operator.IsFlat[R](), fixedSize: operator.IsFixedSize[A](), ops: t,
	}
	t.container, t.boxBytes = containerOf(reflect.TypeFor[A]())
	if agg.Whole == nil {
		t.agg.Whole = agg.State
	}
	if agg.State != nil {
		t.Format, t.wholeFormat = agg.State.Format(), reflect.TypeFor[A]().String()+" as "+t.agg.Whole.Format()
	}
	return &t.Bound
}

type typedFold[V, A, R any] struct {
	Bound[V, R]
	agg Aggregate[V, A, R]
}

func (t *typedFold[V, A, R]) get(acc unsafe.Pointer) A {
	if t.boxBytes > 0 {
		return **(**A)(acc)
	}
	return *(*A)(acc)
}

// set makes a new box each time, so that a copy of a container is a copy of the accumulator.
func (t *typedFold[V, A, R]) set(acc unsafe.Pointer, value A) {
	if t.boxBytes > 0 {
		*(**A)(acc) = new(value)
	} else {
		*(*A)(acc) = value
	}
}

func (t *typedFold[V, A, R]) zero(acc unsafe.Pointer) { t.set(acc, t.agg.Zero()) }

func (t *typedFold[V, A, R]) add(acc unsafe.Pointer, retraction bool) {
	change := t.agg.Add
	if retraction {
		change = t.agg.Remove
	}
	t.set(acc, change(t.get(acc), t.Value))
}

func (t *typedFold[V, A, R]) merge(acc, from unsafe.Pointer, n, stride int) {
	merged, merge := t.get(acc), t.agg.Merge
	for i := range n {
		merged = merge(merged, t.get(unsafe.Add(from, i*stride)))
	}
	t.set(acc, merged)
}

func (t *typedFold[V, A, R]) result(acc unsafe.Pointer) { t.Result = t.agg.Result(t.get(acc)) }

func (t *typedFold[V, A, R]) summarise(acc unsafe.Pointer) { t.set(acc, t.agg.Summary(t.get(acc))) }

func (t *typedFold[V, A, R]) release(acc unsafe.Pointer) { t.agg.Release(t.get(acc)) }

func (t *typedFold[V, A, R]) tidy(acc unsafe.Pointer, values int64) {
	t.set(acc, t.agg.Tidy(t.get(acc), values))
}

func (t *typedFold[V, A, R]) append(dst []byte, acc unsafe.Pointer, whole bool) ([]byte, error) {
	if whole {
		return t.agg.Whole.Append(dst, t.get(acc))
	}
	return t.agg.State.Append(dst, t.get(acc))
}

func (t *typedFold[V, A, R]) decode(acc unsafe.Pointer, data []byte, whole bool) error {
	state := t.agg.State
	if whole {
		state = t.agg.Whole
	}
	value, err := state.Decode(data)
	if err == nil {
		t.set(acc, value)
	}
	return err
}

// accumulators is a Fold with the type of its container, A. It is their codec too.
type accumulators[A any] struct {
	*Fold
	whole bool // as a codec, it encodes what an accumulator keeps elsewhere too
	// A local variable whose address went to the ops would be allocated.
	acc, other A
}

func newAccumulators[A any](f *Fold) *accumulators[A] { return &accumulators[A]{Fold: f} }

func (f *accumulators[A]) at(acc A) unsafe.Pointer {
	f.acc = acc
	return unsafe.Pointer(&f.acc)
}

func (f *accumulators[A]) zero() A {
	f.ops.zero(unsafe.Pointer(&f.acc))
	return f.acc
}

func (f *accumulators[A]) add(acc *A, retraction bool) { f.ops.add(unsafe.Pointer(acc), retraction) }

func (f *accumulators[A]) merge(acc, from A) A {
	f.other = from
	f.ops.merge(f.at(acc), unsafe.Pointer(&f.other), 1, 0)
	return f.acc
}

// result leaves an accumulator's result with the Bound.
func (f *accumulators[A]) result(acc A) { f.ops.result(f.at(acc)) }

func (f *accumulators[A]) summary(acc A) A {
	if !f.summarises {
		return acc
	}
	f.ops.summarise(f.at(acc))
	return f.acc
}

func (f *accumulators[A]) release(acc A) {
	if f.releases {
		f.ops.release(f.at(acc))
	}
}

func (f *accumulators[A]) tidy(acc A, values int64) A {
	f.ops.tidy(f.at(acc), values)
	return f.acc
}

func (f *accumulators[A]) Format() string { return f.Fold.Format }

// TypedFormat implements flow.Opaque.
func (f *accumulators[A]) TypedFormat() string { return f.wholeFormat }

func (f *accumulators[A]) Append(dst []byte, acc A) ([]byte, error) {
	return f.ops.append(dst, f.at(acc), f.whole)
}

func (f *accumulators[A]) Decode(data []byte) (A, error) {
	err := f.ops.decode(unsafe.Pointer(&f.acc), data, f.whole)
	return f.acc, err
}

// checkStorable rejects an accumulator that a commit could not store.
func (f *accumulators[A]) checkStorable(site *flow.Site, acc A) {
	encoded, err := f.Append(nil, acc)
	if err != nil {
		fault.Reject(wire.Unwritable, fmt.Errorf("step %q: the accumulator could no longer be encoded as %s: %w", site.Name, f.Format(), err))
	}
	site.CheckSize(encoded)
}

func (f *accumulators[A]) encode(acc A) []byte {
	return flow.Encode(nil, codec.Codec[A](f), acc, "accumulator")
}

func (f *accumulators[A]) decode(site *flow.Site, data []byte) A {
	return decodeAccumulator(site, codec.Codec[A](f), data)
}

func decodeAccumulator[A any](site *flow.Site, state codec.Codec[A], data []byte) A {
	acc, err := state.Decode(data)
	if err != nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("step %q: decode an accumulator as %s: %w", site.Name, state.Format(), err))
	}
	return acc
}

// chargeValue accounts for what a record may have added to an accumulator's memory.
func (f *accumulators[A]) chargeValue(store *windowstore.Store, size int) {
	if !f.flat && !f.fixedSize && !f.releases || f.mixed { // what is kept elsewhere is charged there
		store.ChargeValue(size)
	}
}
