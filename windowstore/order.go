package windowstore

import (
	"encoding/binary"
	"slices"
)

// A rank is the name of a group in a swept table, padded with zeros.
type rank struct{ high, low uint64 }

const rankWidth = 16

func rankOf(name []byte) rank {
	var padded [rankWidth]byte
	copy(padded[:], name)
	return rank{binary.BigEndian.Uint64(padded[:]), binary.BigEndian.Uint64(padded[8:])}
}

func (r rank) appendName(dst []byte, width int) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, r.high), r.low)[:len(dst)+width]
}

func (r rank) before(s rank) bool { return r.high < s.high || r.high == s.high && r.low < s.low }

// search returns the position of the first rank that is not before r.
func search(sorted []rank, r rank) int {
	from, to := 0, len(sorted)
	for from < to {
		if middle := int(uint(from+to) >> 1); sorted[middle].before(r) {
			from = middle + 1
		} else {
			to = middle
		}
	}
	return from
}

// An order is a sorted set of ranks, in runs. Nearly every timer adds and removes
// one, and a general B-tree, which calls out to compare, took most of a timer's cost.
type order struct {
	runs  [][]rank // none is empty
	lasts []rank   // for each run, one at or after its last, and before the next run's first
}

const runLength = 64

// add takes a rank that is not there.
func (o *order) add(r rank) {
	i := search(o.lasts, r)
	switch {
	case len(o.runs) == 0:
		o.runs, o.lasts = append(o.runs, nil), append(o.lasts, r)
	case i == len(o.runs):
		i--
		o.lasts[i] = r
	}
	run := slices.Insert(o.runs[i], search(o.runs[i], r), r)
	if o.runs[i] = run; len(run) == runLength {
		const half = runLength / 2
		o.runs[i] = run[:half]
		o.runs = slices.Insert(o.runs, i+1, append(make([]rank, 0, runLength), run[half:]...))
		o.lasts = slices.Insert(o.lasts, i, run[half-1])
	}
}

// remove takes a rank that is there.
func (o *order) remove(r rank) {
	i := o.runFrom(r)
	run := o.runs[i]
	switch at := search(run, r); {
	case len(run) > 1 && at == 0:
		o.runs[i] = run[1:]
	case len(run) > 1:
		o.runs[i] = slices.Delete(run, at, at+1)
	case i == 0: // sweeps take from the front, which must not move the rest
		o.runs[0], o.runs, o.lasts = nil, o.runs[1:], o.lasts[1:]
	default:
		o.runs, o.lasts = slices.Delete(o.runs, i, i+1), slices.Delete(o.lasts, i, i+1)
	}
}

func (o *order) runFrom(r rank) int {
	if len(o.lasts) > 0 && !o.lasts[0].before(r) {
		return 0
	}
	return search(o.lasts, r)
}

// from returns the first rank at or after r.
func (o *order) from(r rank) (rank, bool) {
	for _, run := range o.runs[o.runFrom(r):] {
		if !run[0].before(r) {
			return run[0], true
		}
		if at := search(run, r); at < len(run) {
			return run[at], true
		}
	}
	return rank{}, false
}
