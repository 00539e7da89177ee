package aggregation

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
)

// A Journal is an accumulator that is changed in place, with what it takes to
// build it again: its last encoding, and what has been done to it since. A
// function that fails halfway thus leaves nothing behind, and one that succeeds
// pays for no copy.
type Journal[V, A any] struct {
	acc     A
	damaged bool
	history[V, A]
}

type history[V, A any] struct {
	encoded []byte // nil for a new accumulator
	since   []operation[V, A]
}

type operation[V, A any] struct {
	value   V
	removes bool
	merged  *A // instead of a value
}

// A journalKeeper keeps the journals of one step in one task.
type journalKeeper[V, A, R any] struct {
	Aggregate[V, A, R]
	site *flow.Site
	open []savedHistory[V, A]
	// Failures come in runs. For this many more changes, small accumulators are
	// encoded before each, which is cheaper than doing their operations again.
	wary int
}

type savedHistory[V, A any] struct {
	of *Journal[V, A]
	history[V, A]
}

const waryChanges, waryBytes = 1000, 16 << 10

// Journaled makes an aggregate safe from functions that fail after they have
// changed an accumulator. The site is nil unless the accumulators are to change.
func Journaled[V, A, R any](site *flow.Site, agg Aggregate[V, A, R]) Aggregate[V, *Journal[V, A], R] {
	k := &journalKeeper[V, A, R]{Aggregate: agg, site: site}
	type journal = *Journal[V, A]
	safe := Aggregate[V, journal, R]{Commutative: agg.Commutative, Zero: func() journal { return &Journal[V, A]{acc: agg.Zero()} }}
	if agg.Add != nil {
		safe.Add = func(j journal, v V) journal { return k.do(j, operation[V, A]{value: v}) }
	}
	if agg.Remove != nil {
		safe.Remove = func(j journal, v V) journal { return k.do(j, operation[V, A]{value: v, removes: true}) }
	}
	if agg.Merge != nil {
		safe.Merge = func(j, from journal) journal { return k.do(j, operation[V, A]{merged: new(k.sound(from))}) }
	}
	if agg.Result != nil {
		safe.Result = func(j journal) R { return agg.Result(k.sound(j)) }
	}
	if agg.Summary != nil {
		safe.Summary = func(j journal) journal { return &Journal[V, A]{acc: agg.Summary(k.sound(j))} }
	}
	if agg.State != nil {
		safe.State = codec.New(agg.State.Format(), k.encode, func(data []byte) (journal, error) {
			acc, err := agg.State.Decode(data)
			return &Journal[V, A]{acc: acc, history: history[V, A]{encoded: append([]byte{}, data...)}}, err
		})
	}
	return safe
}

func (k *journalKeeper[V, A, R]) apply(acc A, d *operation[V, A]) A {
	switch {
	case d.merged != nil:
		return k.Merge(acc, *d.merged)
	case d.removes:
		return k.Remove(acc, d.value)
	}
	return k.Add(acc, d.value)
}

func (k *journalKeeper[V, A, R]) do(j *Journal[V, A], d operation[V, A]) *Journal[V, A] {
	if k.site == nil { // a query's own copy
		j.acc = k.apply(j.acc, &d)
		return j
	}
	if k.sound(j); k.wary > 0 && len(j.since) > 0 && len(j.encoded) <= waryBytes {
		k.wary--
		k.rebase(j)
	}
	k.open = append(k.open, savedHistory[V, A]{j, j.history})
	k.site.OnFailure(k)
	j.acc = k.apply(j.acc, &d)
	j.since = append(j.since, d)
	return j
}

// Undo implements flow.Change.
func (k *journalKeeper[V, A, R]) Undo() {
	saved := k.open[len(k.open)-1]
	saved.of.history, saved.of.damaged, k.wary = saved.history, true, waryChanges
	k.Keep()
}

// Keep implements flow.Change.
func (k *journalKeeper[V, A, R]) Keep() {
	last := len(k.open) - 1
	k.open[last], k.open = savedHistory[V, A]{}, k.open[:last]
}

// sound returns an accumulator, after building it again if a failure has touched it.
func (k *journalKeeper[V, A, R]) sound(j *Journal[V, A]) A {
	if !j.damaged {
		return j.acc
	}
	acc := k.Zero()
	if j.encoded != nil {
		k.site.Must(func() { acc = decodeAccumulator(k.site, k.State, j.encoded) })
	}
	if fault.Catch(func() {
		for i := range j.since {
			acc = k.apply(acc, &j.since[i])
		}
	}) != nil { // what once worked has now failed
		panic(flow.Restart{Step: k.site.Name})
	}
	j.acc, j.damaged = acc, false
	k.rebase(j)
	return acc
}

// rebase shortens a journal. One that cannot be encoded stays as it is, for the commit to find.
func (k *journalKeeper[V, A, R]) rebase(j *Journal[V, A]) {
	if len(j.since) > 0 {
		_ = fault.Catch(func() { _, _ = k.encode(nil, j) })
	}
}

func (k *journalKeeper[V, A, R]) encode(dst []byte, j *Journal[V, A]) ([]byte, error) {
	acc, from := k.sound(j), len(dst)
	dst, err := k.State.Append(dst, acc)
	if err == nil {
		j.history = history[V, A]{encoded: append([]byte{}, dst[from:]...)}
	}
	return dst, err
}
