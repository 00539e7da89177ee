package flow

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/framing"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// The step that sent a record cannot know that a gate has set it aside, and may
// retract it. That would take away what was never added, so the gate remembers
// each such record until it is retracted, replaced or sent back.

var errRetractsRefused = errors.New("the pane that it retracts was set aside; send both back, or neither")

// A refusal is one record that was set aside.
type refusal struct {
	reason wire.Reason
	key    []byte // of its task's state, if that is known, for a rescale
	tags   []byte // all of its identity but the value, if that is part of it
	// For a table's change, standing is the row that it failed to replace. Row and time are its own.
	standing, row storedRow
	time          int64
	adopted       bool // the first release stored it, so only its identity and reason are known
}

// A storedRow is a change that adds a row. It has no payload if there is none.
type storedRow struct {
	format  string
	payload []byte
}

func (s storedRow) append(dst []byte) []byte {
	return wire.AppendBytes(wire.AppendString(dst, s.format), s.payload)
}

func readStoredRow(r *wire.Reader) storedRow {
	return storedRow{string(r.Bytes()), slices.Clone(r.Bytes())}
}

const refusalsTable, refusalCountsTable = "x", "g"

// refusalBook has the refusals of all of a task's gates.
type refusalBook struct {
	entries *windowstore.Table[[]refusal] // by gate and identity; equal records stand in for one another
	counts  *windowstore.Table[int64]     // by gate
}

// OpenGates readies the context for gates, which keep their refusals in a store.
func (c *Context) OpenGates(store *windowstore.Store) {
	c.gates = map[string]*gate{}
	c.book = refusalBook{windowstore.NewTable(store, refusalsTable, refusalsCodec, false), windowstore.NewTable(store, refusalCountsTable, codec.Int64, true)}
}

const strandedRefusals finding.Kind = "stranded-refusals"

// CheckGates warns of refusals that no gate looks after. Call it when all steps are built.
func (c *Context) CheckGates() {
	c.book.counts.Scan(nil, func(name []byte, _ *int64) bool {
		if gate := string(name); c.gates[gate] == nil {
			c.Warn(strandedRefusals, gate, func() string {
				return "results were set aside at " + gate + ", which the topology no longer has, so their retractions can now reach later steps alone; " +
					"deploy the earlier steps and send the dead letters back, or reprocess with `panestream reset`"
			})
		} else {
			c.gates[gate].checkAdopted()
		}
		return true
	})
}

// checkAdopted refuses an evolved codec where the first release left refusals, which hold only a hash of the earlier encoding.
func (g *gate) checkAdopted() {
	if !g.byValue() || !framing.TraitsOf(g.Values).Evolves {
		return
	}
	for _, key := range g.refused.entries.Keys(g.refused.gate) {
		if equals, _ := g.refused.entries.Peek(g.refused.gate, key); equals[0].adopted {
			fault.Halt(fmt.Errorf("%w: the first release set results aside at %s, and their retractions would not be known under an evolved codec; "+
				"keep the earlier codec there, or give those steps new names", wire.ErrIncompatible, g.Name))
		}
	}
}

// HasStrandedRefusals reports whether there are any such.
func (c *Context) HasStrandedRefusals() bool {
	return slices.ContainsFunc(c.book.counts.Keys(nil), func(gate []byte) bool { return c.gates[string(gate)] == nil })
}

// AdoptRefusal gives the gates behind a step a refusal that an earlier format kept elsewhere.
func (s *Site) AdoptRefusal(id uint64, reason wire.Reason) {
	for _, way := range s.Ways[0] {
		if g := s.gates[way.Name]; g.Retracted != Never {
			g.refused.add(id, refusal{reason: reason, adopted: true})
		}
	}
}

// refusals is one gate's part of the book.
type refusals struct {
	refusalBook
	gate  []byte
	count int64
	// aliases has the stored identities of the refusals whose values are now encoded otherwise, and unchecked,
	// by a hash of their tags, those of which that is not known yet. Both are made at the first miss.
	aliases, unchecked map[uint64][]uint64
}

func (r *refusals) open(c *Context, gate string) {
	r.refusalBook, r.gate = c.book, []byte(gate)
	r.count, _ = r.counts.Peek(nil, r.gate)
}

func idKey(id uint64) []byte { return binary.BigEndian.AppendUint64(nil, id) }

func (r *refusals) find(id uint64) *refusal {
	if equals := r.entries.Get(r.gate, idKey(id)); equals != nil {
		return new((*equals)[0])
	}
	return nil
}

func (r *refusals) add(id uint64, refused refusal) {
	equals, _ := r.entries.Edit(r.gate, idKey(id))
	*equals = append(*equals, refused)
	r.recount(1)
}

// remove forgets the refusal that find returns.
func (r *refusals) remove(id uint64) {
	if equals, _ := r.entries.Edit(r.gate, idKey(id)); len(*equals) > 1 {
		*equals = (*equals)[1:]
	} else {
		r.entries.Delete(r.gate, idKey(id))
	}
	r.recount(-1)
}

func (r *refusals) recount(by int64) {
	if r.count += by; r.count == 0 {
		r.counts.Delete(nil, r.gate)
		return
	}
	count, _ := r.counts.Edit(nil, r.gate)
	*count = r.count
}

// identify gives a record and its retraction the same number, which is stored.
func (g *gate) identify(m *Meta, it item) uint64 { return g.identity(g.tags(m), it) }

func (g *gate) tags(m *Meta) []byte {
	moment := m.Index
	if !m.IsPane && (g.Retracted == ByTimeAndValue || g.Retracted == ByTags) {
		moment = m.Time
	}
	tags := binary.AppendVarint(binary.AppendVarint(wire.AppendBytes(nil, m.Key), m.Start), m.End)
	return binary.AppendVarint(tags, moment)
}

func (g *gate) byValue() bool { return g.Retracted == ByTimeAndValue || g.Retracted == ByValue }

func (g *gate) identity(tags []byte, it item) uint64 {
	if g.byValue() {
		_, payload := it.encode()
		if payload == nil {
			payload = it.show()
		}
		tags = wire.AppendBytes(slices.Clip(tags), payload)
	}
	return hashOf(tags)
}

func hashOf(data []byte) uint64 {
	h := fnv.New64a()
	_, _ = h.Write(data) // a hash never fails
	return h.Sum64()
}

// findRefusal returns the refusal of a value, if there is one, and the identity under which it is stored.
func (g *gate) findRefusal(m *Meta, it item) (uint64, *refusal) {
	id := g.identify(m, it)
	if refused := g.refused.find(id); refused != nil || !g.byValue() || g.refused.count == 0 {
		return id, refused
	}
	g.respellRefusals(g.tags(m))
	for _, stored := range g.refused.aliases[id] { // equal values may have been set aside in several encodings
		if refused := g.refused.find(stored); refused != nil {
			return stored, refused
		}
	}
	if g.Retracted == ByValue && it.isChange() {
		id = g.identify(m, it.unmarked()) // the row may have been sent before an upgrade
	}
	return id, g.refused.find(id)
}

// respellRefusals encodes again the refused values that have some tags, since their type or
// their codec may have changed. No other can be the same record, so no other is decoded.
func (g *gate) respellRefusals(tags []byte) {
	book := &g.refused
	if book.unchecked == nil {
		book.unchecked, book.aliases = map[uint64][]uint64{}, map[uint64][]uint64{}
		for _, key := range book.entries.Keys(book.gate) {
			if equals, _ := book.entries.Peek(book.gate, key); equals[0].row.payload != nil {
				tagged := hashOf(equals[0].tags)
				book.unchecked[tagged] = append(book.unchecked[tagged], binary.BigEndian.Uint64(key))
			}
		}
	}
	tagged := hashOf(tags)
	for _, stored := range book.unchecked[tagged] {
		if r := book.find(stored); r != nil {
			if id := g.identity(r.tags, g.reread(r.row)); id != stored {
				book.aliases[id] = append(book.aliases[id], stored)
			}
		}
	}
	delete(book.unchecked, tagged)
}

// reread decodes a refused value, and waits out any outage.
func (g *gate) reread(row storedRow) (it item) {
	for {
		switch why := g.ctx.Try(func() { it = g.received(row.format, row.payload) }); {
		case why == nil:
			return it
		case why.IsOutage():
			g.ctx.Wait(why.Err)
		default:
			fault.Halt(fmt.Errorf("%w: a result that was set aside at %s can no longer be read, so its retraction would not be known: %w; "+
				"deploy the earlier type with the failure mended, and send its dead letter back first", wire.ErrIncompatible, g.Name, why.Err))
		}
	}
}

var refusalsCodec = codec.New("refusals",
	func(dst []byte, equals []refusal) ([]byte, error) {
		for _, r := range equals {
			dst = wire.AppendBytes(wire.AppendBytes(wire.AppendString(dst, string(r.reason)), r.key), r.tags)
			if dst = append(binary.AppendVarint(r.row.append(r.standing.append(dst)), r.time), 0); r.adopted {
				dst[len(dst)-1] = 1
			}
		}
		return dst, nil
	},
	func(data []byte) (equals []refusal, _ error) {
		r := wire.Reader{Rest: data}
		for len(equals) == 0 || len(r.Rest) > 0 {
			equals = append(equals, refusal{
				wire.Reason(r.Bytes()), slices.Clone(r.Bytes()), slices.Clone(r.Bytes()), readStoredRow(&r), readStoredRow(&r), r.Int(), r.Byte() == 1,
			})
		}
		return equals, r.Err()
	})
