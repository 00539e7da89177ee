package query

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
)

// A Reader answers queries of one view. It is safe for concurrent use if its
// host is, as an application is and a test driver is not.
//
// A key is looked for on the partition that murmur2 gives it. If the source's
// producers place keys otherwise, repartition the stream before the state.
type Reader[K, V any] view.Binding[K, V]

// Get reads the value of a key that can have only one: in a table, a
// processor's Value, or the global window.
func (r Reader[K, V]) Get(key K, options ...Option) (Result[V], error) {
	v, _ := view.Binding[K, V](r).Parts()
	if step, _, rows := v.Parts(); rows.Many {
		return Result[V]{}, fmt.Errorf("query %s: a key can have many values here; read them with Key", step.Label())
	}
	page, err := r.Key(key, options...)
	if err != nil {
		return Result[V]{}, err
	}
	result := Result[V]{Found: len(page.Entries) > 0, Position: page.Positions[0]}
	if result.Found {
		result.Value = page.Entries[0].Value
	}
	return result, nil
}

// Key reads all values of a key: its windows in order of time, or the items of
// a processor's List or Map.
func (r Reader[K, V]) Key(key K, options ...Option) (Page[K, V], error) {
	return r.run(options, func(p *pass[K, V]) error {
		encoded, partition, err := p.view.Locate(key, p.tasks)
		if err != nil {
			return err
		}
		if p.cursor.stored != nil && p.cursor.partition != partition {
			return errors.New("the cursor is the Next of another query; start again")
		}
		if err = p.read(partition, encoded, true); err == nil && len(p.page.Elsewhere) > 0 {
			return fmt.Errorf("%w: the key is in partition %d; ask its owner, or try again", ErrNotHere, partition)
		}
		return err
	})
}

// Prefix reads the values of every key whose encoding starts with the bytes of
// prefix, which may be empty. It reads the partitions that are here, one after
// another, and lists the rest in Page.Elsewhere.
func (r Reader[K, V]) Prefix(prefix string, options ...Option) (Page[K, V], error) {
	return r.run(options, func(p *pass[K, V]) error {
		for partition := p.cursor.partition; partition < p.tasks && p.page.Next == ""; partition++ {
			if err := p.read(partition, []byte(prefix), false); err != nil {
				return err
			}
		}
		return nil
	})
}

// A pass fills one page.
type pass[K, V any] struct {
	request
	view  view.View[K, V]
	host  view.Host
	stage *plan.Stage
	tasks int32
	bytes int
	page  Page[K, V]
}

func (r Reader[K, V]) run(options []Option, fill func(*pass[K, V]) error) (_ Page[K, V], err error) {
	var p pass[K, V]
	if p.view, p.host = view.Binding[K, V](r).Parts(); p.host.Plan == nil {
		return p.page, errors.New("query: the reader has no application; get one from panestream.Query or topologytest.Query")
	}
	if p.stage, err = p.view.Stage(p.host.Plan); err != nil {
		return p.page, fmt.Errorf("query: %w", err)
	}
	step, _, rows := p.view.Parts()
	if p.request, err = newRequest(options); p.asOf != wire.EndOfTime && !rows.Versioned {
		err = errors.New("it has no versions in event time; AsOf is for a table from FromTable or ToTable")
	}
	if err == nil {
		p.tasks, err = p.host.Tasks(p.stage)
	}
	if err == nil {
		p.page.Entries = []Entry[K, V]{} // an empty list in JSON, not null
		err = fill(&p)
	}
	if err != nil {
		return Page[K, V]{}, fmt.Errorf("query %s: %w", step.Label(), err)
	}
	return p.page, nil
}

func (p *pass[K, V]) read(partition int32, key []byte, exact bool) error {
	var failure error
	var standby bool
	held, err := p.host.Read(p.stage, partition, func(snapshot view.Snapshot) {
		standby = snapshot.Standby
		failure = fault.Catch(func() {
			p.page.Positions = append(p.page.Positions, positionOf(p.stage, partition, snapshot))
			p.collect(partition, snapshot, &view.Scan{Key: key, Exact: exact, From: p.from, To: p.to, AsOf: p.asOf})
		})
	})
	if standby && errors.Is(failure, wire.ErrCorrupt) {
		failure = fmt.Errorf("%w: the standby of partition %d is in the middle of a commit; try again", ErrNotHere, partition)
	}
	if !held {
		p.page.Elsewhere = append(p.page.Elsewhere, partition)
	}
	return errors.Join(err, failure)
}

func (p *pass[K, V]) collect(partition int32, snapshot view.Snapshot, s *view.Scan) {
	step, keys, rows := p.view.Parts()
	s.Replica = snapshot.Replica(p.host.Plan.Changelog(step.Name))
	var err error
	if s.Store, s.Layout, err = step.OpenForQuery(s.Replica); err != nil {
		fault.Halt(err)
	}
	if partition == p.cursor.partition {
		s.Resume = p.cursor.stored
	}
	rows.Read(s, func(row view.Row[V]) bool {
		if w := row.Window; w != nil && (w.End <= p.from || w.Start >= p.to) || row.Ordinal < p.cursor.ordinal && bytes.Equal(s.At, s.Resume) {
			return true
		}
		if n := len(p.page.Entries); n == p.limit || n > 0 && p.bytes+s.Bytes > pageBytes {
			p.page.Next = cursor{partition, row.Ordinal, s.At}.String()
			return false
		}
		p.page.Entries = append(p.page.Entries, Entry[K, V]{view.Decode(keys, row.Key), row.Window, row.Value()})
		return true
	})
	p.bytes += s.Bytes
}

func positionOf(stage *plan.Stage, partition int32, snapshot view.Snapshot) Position {
	offsets, watermark := task.ReadLog(stage, snapshot.Replica(stage.Changelogs[0]))
	at := Position{Partition: partition, Offsets: offsets, Standby: snapshot.Standby}
	if watermark != wire.NoTime {
		at.Watermark = time.UnixMilli(watermark).UTC()
	}
	return at
}
