package sorted

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A Forest keeps the nodes of one step's large sets. Its changes are undone if the work
// at hand fails. A change returns the new set, and the old one must not be used again.
type Forest struct {
	site    *flow.Site
	nodes   *flow.Undoable[*Set]
	lastID  *int64
	compare func(a, b *Item) int
	heavy   int // the weight at which a node splits
	name    []byte
}

const (
	itemBytes = 96
	nodeBytes = 6 << 10
	// A node that has split can hold two items of any size, and is then given a third.
	itemsInLimit = 4
)

// NewForest opens a forest in one of a store's tables. The site is nil for a query, which
// only reads. The store is nil for the builder, which does nothing. Without compare, items go by Time and then Data.
func NewForest(site *flow.Site, store *windowstore.Store, table string, compare func(a, b *Item) int) *Forest {
	f := openForest(site, store, table, Codec{Name: "node"})
	f.compare = compare
	return f
}

func openForest(site *flow.Site, store *windowstore.Store, table string, nodes Codec) *Forest {
	f := &Forest{site: site}
	if store == nil {
		return f
	}
	var ctx *flow.Context
	if site != nil {
		ctx, f.heavy = site.Context, min(nodeBytes, site.Pool.Limits.ValueBytes/itemsInLimit)
	}
	f.nodes, f.lastID = flow.NewUndoable(ctx, windowstore.NewTable[*Set](store, table, nodes, false)), store.Number(0)
	return f
}

func (f *Forest) key(id int64) []byte {
	f.name = binary.BigEndian.AppendUint64(f.name[:0], uint64(id))
	return f.name
}

func (f *Forest) node(id int64) *Set {
	if f.site == nil {
		if n, ok := f.nodes.Table.Peek(nil, f.key(id)); ok {
			return n
		}
	} else if n := f.nodes.Get(nil, f.key(id)); n != nil {
		return *n
	}
	fault.Halt(fmt.Errorf("%w: node %d of a sorted set is missing", wire.ErrCorrupt, id))
	return nil
}

// passing reads a node without keeping it in the cache.
func (f *Forest) passing(id int64) *Set {
	if n, ok := f.nodes.Table.Peek(nil, f.key(id)); ok {
		return n
	}
	return f.node(id)
}

func (f *Forest) put(id int64, n *Set) {
	stored, _ := f.nodes.Edit(nil, f.key(id))
	*stored = n
}

func (f *Forest) plant(n *Set) int64 {
	*f.lastID++
	f.put(*f.lastID, n)
	return *f.lastID
}

// find returns where an item is or belongs in a leaf, or else the child that it lies under.
func (f *Forest) find(n *Set, it *Item) (i int, found bool) {
	if f.compare == nil {
		i, found = search(n.items, it)
	} else {
		i, found = slices.BinarySearchFunc(n.items, it, f.compare)
	}
	if found && n.children != nil {
		i++
	}
	return i, found
}

// search is a binary search by Time and then Data, which calls nothing where times differ.
func search(items []*Item, it *Item) (from int, found bool) {
	for to := len(items); from < to; {
		middle := int(uint(from+to) >> 1)
		switch held := items[middle]; {
		case held.Time < it.Time:
			from = middle + 1
		case held.Time > it.Time:
			to = middle
		case string(held.Data) == string(it.Data):
			return middle, true
		case string(held.Data) < string(it.Data):
			from = middle + 1
		default:
			to = middle
		}
	}
	return from, false
}

// Add takes in a copy of an item. If it has no Times, a set that holds it stays as it is.
func (f *Forest) Add(s *Set, it *Item) *Set {
	if limit := f.site.Pool.Limits.ValueBytes / itemsInLimit; len(it.Data) > limit {
		fault.Reject(wire.TooLarge, fmt.Errorf("step %q: %w: a value takes %d bytes, and one that is kept in order may take %d, a quarter of the limit; "+
			"map it to something smaller first, or raise the limit", f.site.Name, wire.ErrStateLimit, len(it.Data), limit))
	}
	if s == nil {
		s = &Set{}
	}
	root, added := f.add(s, it)
	if root == s && added == 0 {
		return s
	}
	if left, between, right := f.split(root); right != nil {
		root = &Set{items: []*Item{between}, children: []int64{f.plant(left), f.plant(right)}}
	}
	return &Set{items: root.items, children: root.children, distinct: s.distinct + added, weight: root.weight}
}

// add returns n itself if that need not change, and how many distinct items it has gained.
func (f *Forest) add(n *Set, it *Item) (_ *Set, added int64) {
	i, found := f.find(n, it)
	switch {
	case n.children != nil:
	case !found:
		kept := *it
		kept.Data = bytes.Clone(it.Data)
		f.site.Store.Charge(itemBytes)
		f.site.Store.ChargeValue(len(it.Data))
		return &Set{items: With(n.items, i, &kept), weight: n.weigh() + itemBytes + len(kept.Data)}, 1
	case it.Times == 0:
		return n, 0
	default:
		return n.recounted(i, it.Times), 0
	}
	before := f.node(n.children[i])
	child, added := f.add(before, it)
	if child == before {
		return n, added
	}
	left, between, right := f.split(child)
	if f.put(n.children[i], left); right == nil {
		return n, added
	}
	return &Set{items: With(n.items, i, between), children: With(n.children, i+1, f.plant(right))}, added
}

func (s *Set) recounted(i int, by int64) *Set {
	items := slices.Clone(s.items)
	items[i] = new(*items[i])
	items[i].Times += by
	return &Set{items: items}
}

func (s *Set) weigh() int {
	if s.weight == 0 {
		for _, it := range s.items {
			s.weight += itemBytes + len(it.Data)
		}
	}
	return s.weight
}

// split halves a heavy node by weight. It returns any other as left.
func (f *Forest) split(n *Set) (left *Set, between *Item, right *Set) {
	weight := n.weigh()
	if weight <= f.heavy || len(n.items) < 3 {
		return n, nil, nil
	}
	i := 1
	for taken := itemBytes + len(n.items[0].Data); i < len(n.items)-2 && 2*taken < weight; i++ {
		taken += itemBytes + len(n.items[i].Data)
	}
	if n.children == nil {
		return &Set{items: n.items[:i]}, n.items[i], &Set{items: n.items[i:]}
	}
	return &Set{items: n.items[:i], children: n.children[:i+1]}, n.items[i], &Set{items: n.items[i+1:], children: n.children[i+1:]}
}

// Remove takes an item out once, and reports whether it was there. If it is not in its
// place and same is given, every item is tried, since an upgrade may have moved that place.
func (f *Forest) Remove(s *Set, it *Item, same func(*Item) bool) (_ *Set, found bool) {
	if s == nil {
		return nil, false
	}
	root, removed, found := f.remove(s, it, nil)
	if !found && same != nil {
		root, removed, found = f.remove(s, it, same)
	}
	if root == nil {
		return nil, found
	}
	for len(root.children) == 1 {
		id := root.children[0]
		root = f.node(id)
		f.nodes.Delete(nil, f.key(id))
	}
	return &Set{items: root.items, children: root.children, distinct: s.distinct - removed}, found
}

// remove returns nil for a node that it has emptied. Nodes are not joined as they thin out.
func (f *Forest) remove(n *Set, it *Item, same func(*Item) bool) (_ *Set, removed int64, found bool) {
	var i int
	if same == nil {
		i, found = f.find(n, it)
	} else if n.children == nil {
		i = slices.IndexFunc(n.items, same)
		found = i >= 0
	}
	switch {
	case n.children != nil:
	case !found:
		return n, 0, false
	case n.items[i].Times > 1:
		return n.recounted(i, -1), 0, true
	case len(n.items) == 1:
		return nil, 1, true
	default:
		return &Set{items: without(n.items, i)}, 1, true
	}
	for ; i < len(n.children); i++ {
		before := f.node(n.children[i])
		child, removed, found := f.remove(before, it, same)
		switch {
		case !found && same != nil:
			continue
		case child == nil:
			if f.nodes.Delete(nil, f.key(n.children[i])); len(n.children) == 1 {
				return nil, removed, true
			}
			n = &Set{items: without(n.items, max(0, i-1)), children: without(n.children, i)}
		case child != before:
			f.put(n.children[i], child)
		}
		return n, removed, found
	}
	return n, 0, false
}

// With returns a copy of a slice that has one more element at a place, and no spare room.
func With[T any](all []T, i int, one T) []T {
	longer := make([]T, len(all)+1)
	copy(longer, all[:i])
	longer[i] = one
	copy(longer[i+1:], all[i:])
	return longer
}

func without[T any](all []T, i int) []T { return slices.Concat(all[:i], all[i+1:]) }

// Union moves the items of the smaller of two sets to the larger. Neither may be used again.
func (f *Forest) Union(a, b *Set) *Set {
	if a.Distinct() < b.Distinct() {
		a, b = b, a
	}
	f.Each(b, func(it *Item) bool {
		a = f.Add(a, it)
		return true
	})
	f.fell(b, f.nodes.Delete)
	return a
}

// Each visits a set's items in order until visit returns false, and reports whether it never did.
func (f *Forest) Each(s *Set, visit func(*Item) bool) bool {
	switch {
	case s == nil:
		return true
	case s.children == nil:
		return !slices.ContainsFunc(s.items, func(it *Item) bool { return !visit(it) })
	}
	return !slices.ContainsFunc(s.children, func(id int64) bool { return !f.Each(f.node(id), visit) })
}

// Release deletes a set's nodes. That cannot be undone.
func (f *Forest) Release(s *Set) { f.fell(s, f.nodes.Table.Delete) }

func (f *Forest) fell(s *Set, drop func(group, key []byte)) {
	if s == nil {
		return
	}
	for _, id := range s.children {
		f.fell(f.passing(id), drop)
		drop(nil, f.key(id))
	}
}
