package flow

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/wire"
)

// A Way describes what passes a gate, and what lies behind it.
type Way struct {
	// Name tells the gate from the others of its stage. Dead letters and stored refusals hold it.
	Name string
	Traffic
	// Sums says that state lies behind the gate, which a lost retraction would leave wrong.
	Sums bool
	// Whole says that nothing else has come of the record that was read, so its
	// dead letter is a plain copy that goes back to its topic.
	Whole bool
	// Owner says what tells the task that something which passes belongs to.
	Owner Owner
	// Spare has codecs, of any types, that may encode a value which has none of its own.
	Spare []any
}

// An Owner is where a value at a gate has the key of its task's state.
type Owner uint8

// The owners.
const (
	InKey Owner = iota
	InValue
	Unknown // it has been given another key
)

// Traffic is what the builder knows of the records between two steps.
type Traffic struct {
	Values    any // their codec, or nil
	Retracted Identity
}

// An Identity is what a retraction has in common with its record, beside key and window.
type Identity uint8

// The identities.
const (
	Never          Identity = iota // there are no retractions
	ByTimeAndValue                 // a pane's index stands for its time
	ByValue                        // as for a table's old row, which is withdrawn at the time of the change
	ByTags                         // time or index alone
	ByKey                          // the changes of a table, which has one row for each key
)

// A Gate gives each value that passes it an outcome of its own. One that fails
// behind it is set aside, with a ticket that brings it back to this gate alone.
//
// Only this thin layer is generic, since the compiler copies it for each type.
type Gate[V any] struct {
	gate
	next Receiver[V]
	// Show, if set, gives a dead letter its value. Returned, if set, runs after a ticket's value has passed.
	Show     func(V) []byte
	Returned func(V)
}

// NewGate puts a gate in front of a receiver.
func NewGate[V any](ctx *Context, way Way, next Receiver[V]) *Gate[V] {
	g := &Gate[V]{next: next}
	g.open(ctx, way, func(format string, data []byte) item { return g.decode(format, data) })
	return g
}

// Pass delivers a value, and never fails.
func (g *Gate[V]) Pass(m *Meta, value V) {
	if g.refused.count > 0 || g.Whole && g.ctx.Resent {
		g.passScreened(m, &passing[V]{g, value}, g.Whole && g.ctx.Resent)
	} else if why := g.ctx.Try(func() { g.next(m, value) }); why != nil {
		g.settle(m, &passing[V]{g, value}, why)
	}
}

// Forget drops what a ByTags gate remembers of an earlier record with the same tags, which will never be retracted.
func (g *gate) Forget(m *Meta) {
	if g.refused.count == 0 {
		return
	}
	if id := g.identify(m, nil); g.refused.find(id) != nil {
		g.refused.remove(id)
	}
}

// SetAside is for a value that has failed elsewhere, and is to come back here.
func (g *Gate[V]) SetAside(m *Meta, value V, why fault.Rejection) {
	g.setAside(m, &passing[V]{g, value}, why)
}

type gate struct {
	Way
	ctx      *Context
	refused  refusals
	received func(format string, data []byte) item
}

// An item is a value at a gate, whatever its type.
type item interface {
	deliver(m *Meta)
	returned()
	// encode returns a nil payload if no codec can bring the value back.
	encode() (format string, payload []byte)
	show() []byte
	// rows returns the old and the new row of a table's change, each as a change that
	// adds it, or nil. Anything else is one or the other, as m says.
	rows(m *Meta) (old, fresh item)
	// replacing returns a change whose old row is that which another adds, or none for nil.
	replacing(old item) item
	// unmarked returns a change as RowChange.Unmarked does.
	unmarked() item
	isChange() bool
}

func (g *gate) open(ctx *Context, way Way, received func(string, []byte) item) {
	g.Way, g.ctx, g.received = way, ctx, received
	ctx.gates[way.Name] = g
	if way.Retracted != Never {
		g.refused.open(ctx, way.Name)
	}
}

// immediateRetries spares a wait when a retraction has failed by mere chance.
const immediateRetries = 2

// settle deals with a failure, and reports whether the value passed in the end.
func (g *gate) settle(m *Meta, it item, why *fault.Rejection) (passed bool) {
	for tries := 0; why != nil; tries++ {
		old, fresh := it.rows(m)
		switch {
		case why.IsOutage() && g.Whole:
			panic(*why) // the task leaves the record unread, and can commit those before it
		case why.IsOutage():
			g.ctx.Wait(why.Err)
		case !why.Verdict && g.Sums && fresh == nil && !g.ctx.Stops(why.Reason):
			if tries >= immediateRetries {
				g.ctx.Wait(fmt.Errorf("a retraction fails at %s, where its record passed, and to set it aside would leave later results wrong; "+
					"deploy code that accepts it: %w", g.Name, why.Err))
			}
		default:
			g.setAside(m, it, *why)
			if g.Retracted != Never && fresh != nil && !m.Last {
				g.refused.add(g.identify(m, fresh), g.refusalOf(m, old, fresh, why.Reason))
			}
			return false
		}
		why = g.try(m, it)
	}
	return true
}

func (g *gate) refusalOf(m *Meta, old, fresh item, reason wire.Reason) refusal {
	refused := refusal{reason: reason, standing: g.store(old), time: m.Time}
	if g.Owner == InKey {
		refused.key = slices.Clone(m.Key)
	}
	if g.byValue() {
		refused.tags = g.tags(m)
	}
	if g.Retracted != ByTags {
		refused.row.format, refused.row.payload = fresh.encode()
	}
	return refused
}

func (g *gate) try(m *Meta, it item) *fault.Rejection { return g.ctx.Try(func() { it.deliver(m) }) }

// passScreened delivers a value that may withdraw, or be, one that was set aside here.
func (g *gate) passScreened(m *Meta, it item, sentBack bool) {
	old, fresh := it.rows(m)
	subject := old
	if sentBack && fresh != nil {
		subject = fresh
	}
	var id uint64
	var refused *refusal
	if subject != nil && g.Retracted != Never {
		id, refused = g.findRefusal(m, subject)
	}
	switch {
	case refused != nil && it.isChange():
		if sentBack && g.Retracted == ByKey && refused.row.payload != nil { // the letter may be about an earlier row of the key
			m = new(*m)
			it, m.Time = g.load(refused.row), refused.time
		}
		// Behind the gate the row before the refused one still stands.
		if it = it.replacing(g.load(refused.standing)); fresh == nil && refused.standing.payload == nil && g.Retracted != ByKey {
			g.refused.remove(id)
			return
		}
	case refused != nil && m.Retraction:
		if g.refused.remove(id); g.Whole {
			g.setAside(m, it, fault.Rejection{Reason: refused.reason, Err: errRetractsRefused})
		}
		return
	case refused == nil && sentBack && fresh != nil && g.Retracted != Never && !m.Last && (!g.Whole || it.isChange()):
		g.ctx.Warn(obsoleteLetter, g.Name, func() string {
			return "a result that was sent back to " + g.Name + " had since been replaced or retracted, so it was left out; nothing needs doing"
		})
		return
	}
	g.settle(m, it, g.try(m, it))
	if refused != nil { // only now, since an outage may have the record read again
		g.refused.remove(id)
	}
}

const obsoleteLetter finding.Kind = "obsolete-letter"

func (g *gate) setAside(m *Meta, it item, why fault.Rejection) {
	letter := Letter{Meta: m, Why: why, Value: it.show}
	if !g.Whole || m.Record == nil || m.Relayed {
		letter.Gate, letter.Payload = g.Name, it.encode
	}
	g.ctx.Divert(letter)
}

// store encodes the row that still stands behind the gate, if there is one.
func (g *gate) store(old item) (row storedRow) {
	if old == nil {
		return row
	}
	if row.format, row.payload = old.encode(); row.payload == nil {
		fault.Halt(fmt.Errorf("a change failed at %s, and the row that it was to replace cannot be encoded; "+
			"mend the step that fails, or the table's codec", g.Name))
	}
	return row
}

func (g *gate) load(row storedRow) (it item) {
	if row.payload != nil {
		g.ctx.Must(func() { it = g.received(row.format, row.payload) })
	}
	return it
}

// OwnerOf returns the task whose state goes with a value at a gate. That is this one, unless a rescale has moved it.
func (c *Context) OwnerOf(gate string, key, payload []byte) int32 {
	g := c.gates[gate]
	if g != nil && g.Owner == InValue {
		key = payload
	}
	if g == nil || g.Owner == Unknown || key == nil || c.TaskOf == nil {
		return c.Partition
	}
	return c.TaskOf(key)
}

// TakeBack passes a ticket's value through its gate. It fails if it cannot.
func (c *Context) TakeBack(t *wire.Ticket) {
	g := c.gates[t.Gate]
	if g == nil {
		fault.Reject(wire.Undecodable, fmt.Errorf("it was set aside at %s, which the topology no longer has; "+
			"send it back while a topology with those steps runs", t.Gate))
	}
	if task := c.OwnerOf(t.Gate, t.Key, t.Envelope.Payload); task != c.Partition {
		fault.Reject(wire.Misplaced, fmt.Errorf("its key's state has been with task %d since a rescale; send this new dead letter back, which is addressed there", task))
	}
	it := g.received(t.Format, t.Envelope.Payload)
	// What comes back has no record behind it, so no topic could give it again after an outage.
	whole := g.Whole
	g.Whole = false
	defer func() { g.Whole = whole }()
	g.passScreened(new(MetaOf(&t.Parcel)), it, true)
	it.returned()
}

// codecs lists those that may bring a value back, in the order of preference.
func (g *Gate[V]) codecs() (all []codec.Codec[V]) {
	candidates := append([]any{g.Values, codec.JSON[V](), codec.Float64, codec.String}, g.Spare...)
	if _, ok := g.Values.(Opaque); ok {
		candidates = candidates[:1]
	}
	for _, c := range candidates {
		if typed, ok := c.(codec.Codec[V]); ok {
			all = append(all, typed)
		}
	}
	return all
}
