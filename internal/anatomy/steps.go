package anatomy

import (
	"strings"

	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// Each describer lists the numbers in the order in which its step asks for them.
var describers = map[shape.Kind]func(*Anatomy, *shape.Shape){
	shape.Windowed: (*Anatomy).windows, shape.Rolling: (*Anatomy).rolling, shape.Processor: (*Anatomy).processor,
	shape.Table: (*Anatomy).rows, shape.Totals: (*Anatomy).rows, shape.TableJoin: (*Anatomy).rows, shape.ForeignJoin: (*Anatomy).rows,
	shape.Subscribers: (*Anatomy).subscribers, shape.StreamJoin: (*Anatomy).streams, shape.AsOfJoin: (*Anatomy).asOf,
	shape.Delivery: (*Anatomy).delivery, shape.RowWindows: (*Anatomy).rowWindows,
}

var (
	watermark = Number{Rule: Least, Initial: wire.NoTime, Watermark: true}
	leastTime = Number{Rule: Least, Initial: wire.NoTime}
	lastTime  = Number{Rule: Greatest, Initial: wire.NoTime}
	restarted = Number{Rule: Restarted}
)

func (a *Anatomy) number(numbers ...Number) { a.Numbers = append(a.Numbers, numbers...) }

func (a *Anatomy) table(t Table) { a.Tables[t.Name] = &t }

func (a *Anatomy) keyed(name, about string, key func(*Entry) []byte) {
	a.table(Table{Name: name, About: about, key: key})
}

func (a *Anatomy) timers(name, about string, key func(*Entry) []byte) {
	a.table(Table{Name: name, About: about, Timed: true, Wakes: true, key: key})
}

func (a *Anatomy) waiting(name, about string, key func(*Entry) []byte) {
	a.table(Table{Name: name, About: about, Timed: true, key: key})
}

func (a *Anatomy) unfinished(names ...string) {
	for _, name := range names {
		a.table(Table{Name: name, About: "paused work", Scope: Unfinished})
	}
}

func inMember(e *Entry) []byte { return e.Member }
func inGroup(e *Entry) []byte  { return e.Group }

// inMemberAfter is for a member that has something else before its key.
func inMemberAfter(skip func(*wire.Reader)) func(*Entry) []byte {
	return func(e *Entry) []byte {
		r := wire.Reader{Rest: e.Member}
		skip(&r)
		fault.Must(r.Err())
		return r.Rest
	}
}

func (a *Anatomy) windows(s *shape.Shape) {
	a.hold(s.Holdings)
	a.number(watermark, leastTime) // and the end of the last expired window
	switch s.Layout {
	case shape.ByKey:
	case shape.ByCount:
		a.number(lastTime)
	default:
		// The end of the last completed window. To complete one again does nothing.
		if a.number(leastTime); s.Indexed {
			a.number(Number{Rule: Agreed})
		}
	}
	forms := map[shape.Layout]aggregation.Form{
		shape.ByKey: aggregation.SessionsForm, shape.BySlice: aggregation.RunForm, shape.ByCount: aggregation.RunForm, shape.BySpan: aggregation.SpansForm,
	}
	a.table(Table{Name: "w", About: "windows", Form: aggregation.CellForm, key: inMember})
	a.table(Table{Name: "c", About: "complete windows", Form: aggregation.CellForm, key: inMember})
	a.table(Table{Name: "k", About: "windows", Form: forms[s.Layout], key: inMember})
	a.table(Table{Name: "h", About: "holds on the watermark", Scope: Holds})
	a.timers("t", "timers", inMember)
	a.timers("x", "expiries", inMember)
	a.timers("e", "empty windows to come", inMember)
	a.table(Table{Name: "d", About: "clock timers", Timed: true, Wakes: true, OnClock: true, key: inMemberAfter(func(r *wire.Reader) {
		for range 16 { // the window
			r.Byte()
		}
	})})
	a.keyed("i", "index for signals", inGroup)
	a.unfinished("s", "closed")
}

func (a *Anatomy) rolling(s *shape.Shape) {
	a.hold(s.Holdings)
	a.number(Number{Rule: LastID, Table: queues}, watermark)
	a.list("B", "waiting records")
	a.table(Table{Name: queues, About: "records in frames", Scope: Held})
	a.table(Table{Name: "K", About: "frames", Form: aggregation.FrameForm, key: inMember})
	a.table(Table{Name: "W", About: "waiting records", Timed: true, key: inMember, lists: "B"})
	a.timers("X", "timers", inMember)
	a.unfinished("P")
}

func (a *Anatomy) rows(s *shape.Shape) {
	// What one task has forgotten no new task can answer for, and what one still needs none may drop.
	a.number(lastTime, leastTime)
	a.hold(s.Holdings)
	// A change's number is compared only with those of its own key, so changes keep theirs.
	a.number(Number{Rule: Greatest}, Number{Rule: Least}, Number{Rule: Greatest}, Number{Rule: Counted, Table: "f"})
	a.keyed("r", "rows", inMember)
	a.keyed("v", "older versions", inGroup)
	a.keyed("f", "rows dated ahead", inGroup)
	a.keyed("u", "rows kept for lookups", inMember)
	a.timers("p", "timers", inMember)
	a.timers("x", "expiries", inMember)
	a.timers("ft", "timers of rows dated ahead", inMember)
	a.table(Table{Name: "a", About: "accumulators", Form: aggregation.TotalForm, key: inMember})
	a.keyed("w", "responses that failed", inGroup)
	a.table(Table{Name: "n", About: "count of failures", Scope: Tally, Of: "w"})
}

func (a *Anatomy) subscribers(*shape.Shape) {
	a.keyed("c", "counts of referring rows", inMember)
	a.keyed("s", "referring rows", inGroup)
	a.keyed("n", "index of referring rows", inGroup)
	a.unfinished("p")
}

func (a *Anatomy) streams(*shape.Shape) {
	a.number(watermark, leastTime, restarted, restarted, restarted)
	for name, side := range map[string]string{"l": "left", "r": "right"} {
		a.waiting(name, side+" records", inMember)
		a.waiting(name+"c", "more "+side+" records", inMemberAfter(func(r *wire.Reader) { r.Uint() }))
		a.waiting(name+"w", "unmatched "+side+" records", inMember)
	}
	a.unfinished("q")
}

func (a *Anatomy) asOf(*shape.Shape) {
	a.number(Number{Rule: LastID, Table: "p"}, leastTime, watermark, Number{Rule: Greatest})
	inParcel := func(e *Entry) []byte {
		var p wire.Parcel
		fault.Must(p.Parse(e.Value))
		return p.Key
	}
	a.table(Table{Name: "p", About: "waiting records", Timed: true, Of: "p", key: inParcel})
	a.table(Table{Name: "d", About: "records waiting for a snapshot", Timed: true, Of: "p", key: inParcel})
}

func (a *Anatomy) processor(*shape.Shape) {
	a.number(watermark, lastTime)
	a.list("b", "items of lists")
	afterName := inMemberAfter(func(r *wire.Reader) { r.Bytes() })
	a.table(Table{Name: "e", About: "event-time timers", Timed: true, Wakes: true, Named: true, key: afterName})
	a.table(Table{Name: "c", About: "clock timers", Timed: true, Wakes: true, OnClock: true, Named: true, key: afterName})
	a.table(Table{Name: "x", About: "expiries", Timed: true, Wakes: true, Named: true, key: func(e *Entry) []byte {
		r := wire.Reader{Rest: afterName(e)}
		key := r.Bytes()
		fault.Must(r.Err())
		return key
	}})
	a.table(Table{Name: shape.StatesTable, About: "declarations", Scope: Shared})
	a.table(Table{Name: "l", About: "declarations", Scope: Shared})
	a.unfinished("o", "k", "p", "t") // the end of a batch
	// The store says what each state is, even one that is no longer declared.
	a.Each(a.Tables[shape.StatesTable], func(e *Entry) {
		kind, _, _ := strings.Cut(string(e.Value), " ")
		t := Table{Name: "s." + string(e.Member), About: kind + " " + string(e.Member), key: inMember}
		switch kind {
		case "map":
			t.key = inGroup
		case "list":
			t.lists, t.skip = "b", func(value []byte) []byte {
				r := wire.Reader{Rest: value}
				r.Int() // when it expires
				return r.Rest
			}
		}
		a.table(t)
	})
}

// delivery's numbers are positions in a topic that a rescale replaces.
func (a *Anatomy) delivery(*shape.Shape) { a.number(restarted, restarted) }

func (a *Anatomy) rowWindows(*shape.Shape) {
	holder := func(value []byte) []byte {
		r := wire.Reader{Rest: value}
		_, _ = r.Int(), r.Int() // its window
		fault.Must(r.Err())
		return r.Rest
	}
	a.keyed("w", "windows of rows", func(e *Entry) []byte { return holder(e.Value) })
	a.timers("t", "timers", func(e *Entry) []byte {
		row := Entry{Table: a.Tables["w"], Member: e.Member}
		return holder(a.get(row.AppendKey(nil)))
	})
}
