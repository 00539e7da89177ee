package anatomy

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/sorted"
	"github.com/panestream/panestream/internal/wire"
)

// Lists, sorted sets and the queues of frames lie in tables of their own, under ids that
// each task counts out for itself. Only the entry that refers to one says whose it is.

// A Link is a reference to the entries of a [Held] table that have one id.
type Link struct {
	Table *Table
	ID    int64
}

const queues = "Q"

// A holding is a place in an accumulator that refers to a table.
type holding struct {
	table string
	path  []int
}

func (a *Anatomy) list(name, about string) {
	a.table(Table{Name: name, About: about, Scope: Held})
	a.number(Number{Rule: LastID, Table: name})
}

func (a *Anatomy) hold(tables []string) {
	for _, name := range tables {
		h, steps := holding{table: name}, strings.Split(name, ".")
		for _, step := range steps[:len(steps)-1] {
			position, err := strconv.ParseUint(step, 10, 16)
			fault.Must(err)
			h.path = append(h.path, int(position))
		}
		a.list(name, "kept values")
		a.holdings = append(a.holdings, h)
	}
}

func (t *Table) isSet() bool { return t.Scope == Held && strings.HasSuffix(t.Name, shape.SetSuffix) }

// Links reports whether a table's entries may refer to others.
func (a *Anatomy) Links(t *Table) bool {
	return t.lists != "" || t.isSet() || t.Form == aggregation.FrameForm || t.Form != 0 && len(a.holdings) > 0
}

// Relink returns an entry's value, with each id replaced by what link gives for it. One id may come more than once.
func (a *Anatomy) Relink(e *Entry, link func(Link) int64) (value []byte) {
	into := func(table string) func(int64) int64 {
		return func(id int64) int64 { return link(Link{a.Tables[table], id}) }
	}
	// Following a link reads the replica, which may reuse the value's memory.
	value = bytes.Clone(e.Value)
	var err error
	switch {
	case e.isSet():
		value, err = sorted.Relink(value, into(e.Name))
	case e.lists != "":
		list := value
		if e.skip != nil {
			list = e.skip(value)
		}
		before := value[:len(value)-len(list)]
		list, err = operator.RelinkList(list, into(e.lists))
		value = slices.Concat(before, list)
	case e.Form == aggregation.FrameForm:
		value, err = aggregation.RelinkFrame(value, into(queues))
	}
	if fault.Must(err); e.Form == 0 || len(a.holdings) == 0 {
		return value
	}
	return a.Accumulators(e.Form, value, func(s aggregation.Stored) {
		for _, h := range a.holdings {
			relink := operator.RelinkList
			if a.Tables[h.table].isSet() {
				relink = sorted.Relink
			}
			*s.Accumulator, err = aggregation.RewritePart(*s.Accumulator, h.path, func(part []byte) ([]byte, error) { return relink(part, into(h.table)) })
			fault.Must(err)
		}
	})
}

// Accumulators visits those in an entry's value, and returns it with any that were replaced.
func (a *Anatomy) Accumulators(form aggregation.Form, value []byte, visit func(aggregation.Stored)) []byte {
	value, err := a.entries.Rewrite(form, value, visit)
	fault.Must(err)
	return value
}

// Follow visits the entries that a link leads to, each with the key that it has under another id.
func (a *Anatomy) Follow(l Link, as int64, visit func(*Entry)) {
	from, to := l.start(), Link{l.Table, as}.start()
	a.scan(l.Table, from.AppendKey(nil), func(e *Entry) {
		visit(&Entry{l.Table, to.Group, slices.Concat(to.Member, e.Member[len(from.Member):]), e.Value})
	})
}

// start returns what the keys of a link's entries start with.
func (l Link) start() Entry {
	switch id := uint64(l.ID); {
	case l.Table.Name == queues:
		return Entry{Table: l.Table, Member: binary.AppendUvarint(nil, id)}
	case l.Table.isSet():
		return Entry{Table: l.Table, Member: binary.BigEndian.AppendUint64(nil, id)}
	default:
		return Entry{Table: l.Table, Group: binary.BigEndian.AppendUint64(nil, id)}
	}
}

// get returns the value of an entry that must be there.
func (a *Anatomy) get(key []byte) []byte {
	record, err := a.replica.Get(key)
	if fault.Must(err); record == nil {
		fault.Halt(fmt.Errorf("%w: an entry is missing that another needs", wire.ErrCorrupt))
	}
	value, _, err := changelog.ReadValue(a.replica, key, record)
	fault.Must(err)
	return value
}
