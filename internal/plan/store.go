package plan

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

const otherwiseForState = "give the step a new name to start it empty, or reprocess with `panestream reset`"

// Stored is what a replica holds of a step, which the step can go on with.
type Stored struct {
	Header *wire.StoreHeader // nil if nothing has been stored
	// Record is the one to store now. Its shape has the layout that the state has.
	shape.Record
	Recorded []byte   // as it is stored; nil for the first release's state
	Notes    []string // changes that are accepted, but may surprise
}

// Inspect compares a replica's state with the step.
func (s *Step) Inspect(replica changelog.Replica) (Stored, error) {
	found, err := s.readHeader(replica)
	if err != nil || found.Header == nil {
		return found, err
	}
	record, recorded, err := ReadStoredRecord(replica)
	if found.Recorded = recorded; err != nil || recorded == nil {
		return found, s.blame(err, shape.CompareLabel(found.Header.Label, found.Shape))
	}
	// Only what has been written can be misread.
	written := record.Shape.Without(func(state string) bool {
		declared, getErr := replica.Get(append(changelog.AppendGroup(changelog.AppendTable(nil, shape.StatesTable), ""), state...))
		return declared == nil && getErr == nil
	})
	judged := *written
	if judged.States = nil; found.Header.Entries == 0 { // a processor judges its own states' formats
		judged.Types = nil
	}
	verdict := shape.Compare(&judged, found.Shape)
	found.Shape, found.Feeds, found.Notes = found.Shape.After(written), record.Feeds, verdict.Notes
	return found, s.blame(nil, verdict)
}

func (s *Step) readHeader(replica changelog.Replica) (Stored, error) {
	found := Stored{Record: shape.Record{Shape: s.Shape}}
	header, err := ReadStoredHeader(replica)
	if found.Header = header; err != nil || header == nil {
		return found, s.blame(err, shape.Verdict{})
	}
	for _, layout := range s.OtherLayouts {
		if strings.HasSuffix(header.Label, "; "+string(layout)) {
			found.Shape = s.Shape.In(layout)
		}
	}
	if !strings.HasSuffix(header.Label, string(found.Shape.Layout)) {
		return found, s.blame(nil, shape.CompareLabel(header.Label, found.Shape))
	}
	return found, nil
}

// ReadStoredHeader returns a replica's header, or nil if nothing has been stored.
func ReadStoredHeader(replica changelog.Replica) (header *wire.StoreHeader, _ error) {
	data, err := changelog.ReadHeader(replica)
	if err == nil && data != nil {
		header = new(wire.StoreHeader)
		*header, err = wire.ParseStoreHeader(data)
	}
	return header, err
}

// ReadStoredRecord returns the record of a replica's shape, and a copy of its bytes. The first release's state has none.
func ReadStoredRecord(replica changelog.Replica) (record shape.Record, recorded []byte, err error) {
	if recorded, err = replica.Get([]byte(shape.RecordKey)); err != nil || recorded == nil {
		return record, nil, err
	}
	if record, err = shape.Decode[shape.Record]("a step's shape", recorded); err == nil {
		err = record.Shape.Check()
	}
	return record, bytes.Clone(recorded), err
}

func (s *Step) blame(err error, v shape.Verdict) error {
	if err != nil {
		return fmt.Errorf("state of step %q: %w", s.Name, err)
	} else if len(v.Refusals) > 0 {
		return fmt.Errorf("%w: step %q: %s", wire.ErrIncompatible, s.Name, v.Reason(otherwiseForState))
	}
	return nil
}

// Open opens the store, which from its next change on has the label of the step's present shape.
func (st Stored) Open(step string, replica changelog.Replica, account *budget.Account) (*windowstore.Store, error) {
	if st.Header == nil || st.Header.Label == st.Shape.Label() {
		return windowstore.Open(step, st.Shape.Label(), replica, account)
	}
	header := *st.Header
	header.Label = st.Shape.Label()
	relabelled := relabelled{Replica: replica}
	(&changelog.Writer{Emit: func(key, value []byte) { relabelled.key, relabelled.header = string(key), value }}).Header(header.Append(nil))
	return windowstore.Open(step, header.Label, relabelled, account)
}

// relabelled is a replica with another header. A store reads that only when it opens.
type relabelled struct {
	changelog.Replica
	key    string
	header []byte
}

func (r relabelled) Get(key []byte) ([]byte, error) {
	if string(key) == r.key {
		return r.header, nil
	}
	return r.Replica.Get(key)
}

// OpenForQuery opens a throwaway store over state that a task has accepted, and so checks only its label.
func (s *Step) OpenForQuery(replica changelog.Replica) (*windowstore.Store, shape.Layout, error) {
	found, err := s.readHeader(replica)
	if err == nil && found.Header != nil {
		err = s.blame(nil, shape.CompareLabel(found.Header.Label, found.Shape))
	}
	if err != nil {
		return nil, "", err
	}
	store, err := found.Open(s.Name, replica, &budget.Account{Pool: &budget.Pool{}})
	return store, found.Shape.Layout, err
}
