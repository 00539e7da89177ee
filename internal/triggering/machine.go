package triggering

import (
	"slices"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
)

// A Machine runs one trigger over the States of many windows.
type Machine struct {
	root      *step
	leaves    []*Node
	observers []func(state []byte, time int64) (next []byte, ready bool) // by leaf
	marks     uint64                                                     // the watermark leaves
	counts    bool                                                       // some leaf remembers records
	asks      bool
	heedsEach bool // some leaf remembers more than the first
}

type step struct {
	*Node
	children []*step
	leaf     int
	leaves   uint64 // the set of those beneath it
	hollow   bool   // some node beneath it has no leaf, so it may be finished though no leaf is
}

// A Moment is what a trigger may know beyond its own state.
type Moment struct {
	Clock    int64
	Complete bool
}

// The values of a signal leaf. It waits for a record first, so that a signal
// that is applied twice around a crash fires once.
const (
	armed     = 1
	signalled = 2
)

// NewMachine compiles a valid trigger, whose user functions are shown the value in a variable.
func NewMachine[V any](trigger *Node, value *V) *Machine {
	m := &Machine{}
	m.root = m.compile(trigger)
	for _, leaf := range m.leaves {
		observe, _ := leaf.Observer.(Observer[V])
		m.observers = append(m.observers, func(state []byte, time int64) ([]byte, bool) { return observe(state, time, *value) })
	}
	return m
}

func (m *Machine) compile(n *Node) *step {
	s := &step{Node: n}
	if n.isLeaf() {
		s.leaf, s.leaves = len(m.leaves), 1<<len(m.leaves)
		m.leaves = append(m.leaves, n)
		if n.Op == Watermark {
			m.marks |= s.leaves
		}
		m.counts = m.counts || n.Op != Watermark && n.Op != Never
		m.heedsEach = m.heedsEach || n.HeedsEachRecord()
		m.asks = m.asks || n.Op == Match || n.Op == Pattern
	}
	for _, child := range n.Children {
		compiled := m.compile(child)
		s.children, s.leaves = append(s.children, compiled), s.leaves|compiled.leaves
		s.hollow = s.hollow || compiled.hollow || compiled.leaves == 0
	}
	return s
}

// A Verdict is what the user's functions in a trigger say of a record.
type Verdict struct {
	ready    uint64   // a set of leaves
	patterns [][]byte // by leaf, their next states
}

// Asks reports whether the trigger has functions of the user's.
func (m *Machine) Asks() bool { return m.asks }

// HeedsEachRecord reports whether a record can matter to the trigger although it is not the first since a firing.
func (m *Machine) HeedsEachRecord() bool { return m.heedsEach }

// HeedsEachRecord reports the same of a leaf.
func (n *Node) HeedsEachRecord() bool {
	return n.Op != Watermark && n.Op != Never && n.Op != Delay && n.Op != Period
}

// Ask calls the user's functions, which may fail. It changes nothing, and the state may be nil.
func (m *Machine) Ask(s *State, time int64) (v Verdict) {
	for i, leaf := range m.leaves {
		if leaf.Op != Match && leaf.Op != Pattern {
			continue
		}
		next, ready := m.observers[i](s.pattern(i), time)
		if ready {
			v.ready |= 1 << i
		}
		if leaf.Op == Pattern {
			v.patterns = append(append(v.patterns, make([][]byte, i-len(v.patterns))...), next)
		}
	}
	return v
}

// Observe shows every leaf a record that its window has accepted.
func (m *Machine) Observe(s *State, clock int64, size int, v *Verdict) {
	if !m.counts {
		return
	}
	s.grow(len(m.leaves))
	for i, leaf := range m.leaves {
		switch seen := &s.Seen[i]; leaf.Op {
		case Count:
			*seen++
		case Bytes:
			*seen += int64(size)
		case Signal:
			*seen = max(*seen, armed)
		case Delay, Period:
			if *seen == 0 {
				*seen = packDeadline(leaf.deadline(clock))
			}
		case Match, Pattern:
			if leaf.Op == Pattern {
				s.setPattern(i, v.patterns[i])
			}
			if v.ready&(1<<i) != 0 {
				*seen = 1
			}
		default:
		}
	}
}

func (n *Node) deadline(arrival int64) int64 {
	if n.Op == Delay {
		return wire.Shift(arrival, n.N)
	}
	return wire.Shift(millis.Floor(arrival, n.N, 0), n.N)
}

// Signal tells the signal leaves of an outside signal, and reports whether any took it.
func (m *Machine) Signal(s *State) (taken bool) {
	for i, leaf := range m.leaves {
		if leaf.Op == Signal && s.seen(i) == armed {
			s.Seen[i], taken = signalled, true
		}
	}
	return taken
}

// Deadline returns the next deadline after the clock, or wire.EndOfTime.
func (m *Machine) Deadline(s *State, clock int64) int64 {
	next := wire.EndOfTime
	for i, leaf := range m.leaves {
		if seen := s.seen(i); seen != 0 && (leaf.Op == Delay || leaf.Op == Period) && unpackDeadline(seen) > clock {
			next = min(next, unpackDeadline(seen))
		}
	}
	return next
}

// Consult fires the trigger if it is ready, and reports whether it was.
func (m *Machine) Consult(s *State, at Moment) bool {
	if !m.root.ready(s, at) {
		return false
	}
	keep := m.root.fire(s, at)
	for i := range s.Seen {
		if keep&(1<<i) == 0 {
			s.Seen[i] = 0
		}
	}
	return true
}

func (n *step) finished(s *State) bool {
	if s.Finished&n.leaves == 0 && n.leaves != 0 && !n.hollow {
		return false
	}
	isFinished := func(child *step) bool { return child.finished(s) }
	switch n.Op {
	case Repeat:
		return false
	case Any, Until:
		return slices.ContainsFunc(n.children, isFinished)
	case All, Sequence:
		return n.firstUnfinished(s) < 0
	default:
		return s.Finished&n.leaves != 0
	}
}

func (n *step) firstUnfinished(s *State) int {
	return slices.IndexFunc(n.children, func(child *step) bool { return !child.finished(s) })
}

func (n *step) ready(s *State, at Moment) bool {
	if n.finished(s) {
		return false
	}
	switch n.Op {
	case Repeat, Any, Until:
		return slices.ContainsFunc(n.children, func(child *step) bool { return child.ready(s, at) })
	case All:
		return !slices.ContainsFunc(n.children, func(child *step) bool { return !child.finished(s) && !child.ready(s, at) })
	case Sequence:
		return n.children[n.firstUnfinished(s)].ready(s, at)
	case Watermark:
		return at.Complete
	case Count, Bytes:
		return s.seen(n.leaf) >= n.N
	case Match, Pattern:
		return s.seen(n.leaf) != 0
	case Signal:
		return s.seen(n.leaf) == signalled
	case Delay, Period:
		return s.seen(n.leaf) != 0 && at.Clock >= unpackDeadline(s.seen(n.leaf))
	default:
		return false
	}
}

// fire fires a ready node, and returns the leaves that keep what they have seen.
func (n *step) fire(s *State, at Moment) (keep uint64) {
	switch n.Op {
	case Repeat:
		child := n.children[0]
		keep = child.fire(s, at)
		if child.finished(s) {
			s.Finished &^= child.leaves
		}
	case Any, All:
		for _, child := range n.children {
			if child.ready(s, at) {
				child.fire(s, at)
			}
		}
	case Sequence:
		keep = n.children[n.firstUnfinished(s)].fire(s, at)
	case Until:
		body, stop := n.children[0], n.children[1]
		if stop.ready(s, at) {
			stop.fire(s, at)
		} else if keep = body.fire(s, at); !body.finished(s) {
			keep |= stop.leaves
		}
	default:
		s.Finished |= n.leaves
	}
	return keep
}

// Merge combines the states of the windows that form a new one.
func (m *Machine) Merge(parts []*State, complete bool) State {
	var merged State
	everyMark := m.marks
	for _, part := range parts {
		merged.Finished |= part.Finished &^ m.marks
		everyMark &= part.Finished
		for i, leaf := range m.leaves {
			merged.absorb(part, i, leaf, len(m.leaves))
		}
	}
	if complete && len(parts) > 0 {
		merged.Finished |= everyMark
	}
	m.root.reopen(&merged)
	return merged
}

func (n *step) reopen(s *State) {
	for _, child := range n.children {
		child.reopen(s)
	}
	if n.Op != Sequence {
		return
	}
	if first := n.firstUnfinished(s); first >= 0 {
		for _, child := range n.children[first+1:] {
			s.Finished &^= child.leaves
		}
	}
}
