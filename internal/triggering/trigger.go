// Package triggering holds the trigger machine, and the policy that package window
// declares. A declared trigger is a tree; its progress in one window is a State.
package triggering

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/shape"
)

// An Op is the kind of a trigger node.
type Op string

// The leaves.
const (
	Watermark Op = "watermark"
	Count     Op = "count"
	Bytes     Op = "bytes"
	Match     Op = "match"
	Pattern   Op = "pattern"
	Signal    Op = "signal"
	Delay     Op = "delay"
	Period    Op = "period"
	Never     Op = "never"
)

// The composites.
const (
	Repeat   Op = "repeat"
	Any      Op = "any"
	All      Op = "all"
	Sequence Op = "sequence"
	Until    Op = "until"
)

// A Node is a declared trigger.
type Node struct {
	Op       Op
	N        int64 // records, bytes or milliseconds
	Children []*Node
	// Observer is an Observer[V] for a Match or a Pattern. The window's value
	// type is not known yet, so the builder checks it.
	Observer any
	Format   string                   // of a Pattern's state
	Merge    func(a, b []byte) []byte // of a Pattern's state
	Err      error
}

// An Observer shows a record to a leaf that runs user code.
type Observer[V any] func(state []byte, time int64, value V) (next []byte, ready bool)

// MaxLeaves bounds a trigger, so that a set of leaves is one word.
const MaxLeaves = 64

func (n *Node) isLeaf() bool {
	return n.Op != Repeat && n.Op != Any && n.Op != All && n.Op != Sequence && n.Op != Until
}

// Validate returns every mistake in the tree.
func (n *Node) Validate() error {
	if leaves := len(n.Leaves()); leaves > MaxLeaves {
		return fmt.Errorf("the trigger has %d leaves, and the limit is %d; use a pattern trigger for rules this large", leaves, MaxLeaves)
	}
	return n.validate()
}

func (n *Node) validate() error {
	errs := []error{n.Err}
	if !n.isLeaf() && len(n.Children) == 0 {
		errs = append(errs, fmt.Errorf("the trigger %q has no children; give it at least one", n.Op))
	}
	for i, child := range n.Children {
		restricted := n.Op == Any || n.Op == All || n.Op == Until && i == 1
		if restricted && !child.isLeaf() && child.Op != Any && child.Op != All {
			errs = append(errs, fmt.Errorf("%q cannot stand in %q there: the children of any and all, and a stop, "+
				"are leaves, any or all; move the %s outside", child.Op, n.Op, child.Op))
		}
		errs = append(errs, child.validate())
	}
	return errors.Join(errs...)
}

// Leaves lists the tree's leaves in order.
func (n *Node) Leaves() []*Node {
	if n.isLeaf() {
		return []*Node{n}
	}
	var leaves []*Node
	for _, child := range n.Children {
		leaves = append(leaves, child.Leaves()...)
	}
	return leaves
}

// Has reports whether the tree has a leaf of a kind.
func (n *Node) Has(op Op) bool {
	return n.Op == op || slices.ContainsFunc(n.Children, func(child *Node) bool { return child.Has(op) })
}

// FiresEarly reports whether the trigger can fire before its window is complete.
func (n *Node) FiresEarly() bool { return n.fires(false) }

// CanFire reports whether the trigger can fire at all.
func (n *Node) CanFire() bool { return n.fires(true) }

func (n *Node) fires(complete bool) bool {
	switch n.Op {
	case Watermark:
		return complete
	case Never:
		return false
	case Sequence:
		return len(n.Children) > 0 && n.Children[0].fires(complete)
	case All:
		return !slices.ContainsFunc(n.Children, func(child *Node) bool { return !child.fires(complete) })
	default:
		return n.isLeaf() || slices.ContainsFunc(n.Children, func(child *Node) bool { return child.fires(complete) })
	}
}

// IgnoresOnTime reports whether what happens before completion has no effect on
// the trigger: it does not fire until then, and then it fires and forgets, or
// never fires at all. Such a trigger need not see on-time records one by one.
func (n *Node) IgnoresOnTime() bool {
	return n.Op == Never || !n.FiresEarly() && n.firesAtCompletion() && !n.Has(Pattern)
}

func (n *Node) firesAtCompletion() bool {
	switch n.Op {
	case Sequence:
		return len(n.Children) > 0 && n.Children[0].firesAtCompletion()
	case Repeat:
		return n.Children[0].firesAtCompletion()
	case Until:
		return n.Children[1].Op == Watermark
	default:
		return n.Op == Watermark
	}
}

// Shape returns what a stored State depends on, which leaves out the numbers.
func (n *Node) Shape() *shape.Trigger {
	t := &shape.Trigger{Op: string(n.Op), Format: n.Format}
	for _, child := range n.Children {
		t.Children = append(t.Children, *child.Shape())
	}
	return t
}

// String describes the trigger.
func (n *Node) String() string {
	switch {
	case !n.isLeaf():
		parts := make([]string, len(n.Children))
		for i, child := range n.Children {
			parts[i] = child.String()
		}
		return fmt.Sprintf("%s(%s)", n.Op, strings.Join(parts, ", "))
	case n.Op == Pattern:
		return "pattern " + n.Format
	case n.Op == Count || n.Op == Bytes:
		return fmt.Sprintf("%s %d", n.Op, n.N)
	case n.Op == Delay || n.Op == Period:
		return fmt.Sprintf("%s %s", n.Op, millis.Format(n.N))
	default:
		return string(n.Op)
	}
}
