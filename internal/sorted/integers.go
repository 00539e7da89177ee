package sorted

import (
	"slices"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/windowstore"
)

// Integers keeps sets of integers that only grow. They are stored as a Forest's are, with each integer as an
// item's Time. In memory a node is a plain slice, and one below the root changes in place, so most additions copy nothing.
type Integers struct {
	forest *Forest
	most   int     // in a node
	added  []place // by the work at hand
	// All that the leaf last visited holds is in the set with this root. Repeats tend to come together, and then need no descent.
	root, leaf *Set
}

type place struct {
	node *Set
	at   int
}

const (
	mostIntegers = 128
	// mostInRoot is for a root without children, which each addition copies.
	mostInRoot = 32
	// storedBytes is the most that an integer and a child take.
	storedBytes = 22
)

// NewIntegers is NewForest for such sets. Their codec has Integers set.
func NewIntegers(site *flow.Site, store *windowstore.Store, table string) *Integers {
	g := &Integers{forest: openForest(site, store, table, Codec{Name: "node", Integers: true})}
	if site != nil {
		g.most = max(3, min(mostIntegers, site.Pool.Limits.ValueBytes/storedBytes-2))
	}
	return g
}

// Add returns a set that has an integer. The old one must not be used again.
func (g *Integers) Add(s *Set, n int64) *Set {
	if s == nil {
		s = &Set{}
	} else if s == g.root && g.leaf != nil {
		if _, found := position(g.leaf, n); found {
			return s
		}
	}
	g.root, g.leaf = nil, nil
	g.root = g.add(s, n)
	return g.root
}

func (g *Integers) add(s *Set, n int64) *Set {
	var root *Set
	most := g.most
	if i, found := position(s, n); s.children != nil {
		var added bool
		if root, added = g.addUnder(s, i, n); !added {
			return s
		}
	} else if found {
		return s
	} else {
		root, most = &Set{integers: With(s.integers, i, n)}, min(most, mostInRoot)
	}
	g.forest.site.Store.ChargeValue(8)
	if len(root.integers) > most {
		left, between, right := halve(root)
		root = &Set{integers: []int64{between}, children: []int64{g.forest.plant(left), g.forest.plant(right)}}
	} else if root == s {
		root = new(*s)
	}
	root.distinct = s.distinct + 1
	return root
}

// position returns where an integer is or belongs in a leaf, or else the child that it lies under.
func position(s *Set, n int64) (i int, found bool) {
	for to := len(s.integers); i < to; {
		if middle := int(uint(i+to) >> 1); s.integers[middle] < n {
			i = middle + 1
		} else {
			to = middle
		}
	}
	if found = i < len(s.integers) && s.integers[i] == n; found && s.children != nil {
		i++
	}
	return i, found
}

// addUnder adds an integer under a node's ith child. It returns another node only if that child has split.
func (g *Integers) addUnder(parent *Set, i int, n int64) (_ *Set, added bool) {
	f, id := g.forest, parent.children[i]
	node := f.node(id)
	g.leaf = node // the deepest comes last
	switch at, found := position(node, n); {
	case found: // what divides two children is in the set too
		return parent, false
	case node.children == nil:
		f.nodes.Table.Edit(nil, f.key(id))
		node.integers, g.added = slices.Insert(node.integers, at, n), append(g.added, place{node, at})
		f.site.OnFailure(g)
	default:
		before := node
		if node, added = g.addUnder(node, at, n); node == before {
			return parent, added
		}
		f.put(id, node)
	}
	if len(node.integers) <= g.most {
		return parent, true
	}
	left, between, right := halve(node)
	f.put(id, left)
	return &Set{integers: With(parent.integers, i, between), children: With(parent.children, i+1, f.plant(right))}, true
}

// halve leaves the node as it is, for a failure to bring back.
func halve(s *Set) (left *Set, between int64, right *Set) {
	i := len(s.integers) / 2
	if s.children == nil {
		return &Set{integers: slices.Clone(s.integers[:i])}, s.integers[i], &Set{integers: slices.Clone(s.integers[i:])}
	}
	return &Set{integers: s.integers[:i], children: s.children[:i+1]}, s.integers[i], &Set{integers: s.integers[i+1:], children: s.children[i+1:]}
}

// Undo implements flow.Change.
func (g *Integers) Undo() {
	last := g.added[len(g.added)-1]
	last.node.integers = slices.Delete(last.node.integers, last.at, last.at+1)
	g.root = nil
	g.Keep()
}

// Keep implements flow.Change.
func (g *Integers) Keep() {
	last := len(g.added) - 1
	g.added[last], g.added = place{}, g.added[:last]
}

// Union moves the integers of the smaller of two sets to the larger. Neither may be used again.
func (g *Integers) Union(a, b *Set) *Set {
	if a.Distinct() < b.Distinct() {
		a, b = b, a
	}
	g.each(b, func(n int64) { a = g.Add(a, n) })
	g.forest.fell(b, g.forest.nodes.Delete)
	return a
}

func (g *Integers) each(s *Set, visit func(int64)) {
	if s == nil {
		return
	}
	for _, id := range s.children {
		g.each(g.forest.node(id), visit)
	}
	for i := 0; s.children == nil && i < len(s.integers); i++ {
		visit(s.integers[i])
	}
}

// Release is [Forest.Release].
func (g *Integers) Release(s *Set) { g.forest.Release(s) }
