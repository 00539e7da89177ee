// Package windowstore keeps a step's keyed and windowed state: a write-back
// cache of decoded values over a replica of the step's changelog. Applications
// reach it through package processor. A program with a consumer of its own can
// keep state in the same way with [Update].
//
// The replica holds committed state only. Changes stay in the cache until a
// commit logs each changed entry once, so dropping a store undoes everything
// since the last commit, and an entry that is born and deleted between two
// commits is never logged.
package windowstore

import (
	"fmt"
	"slices"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/budget"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

// A Store is the state of one step in one task: some tables and a few numbers.
// It is not safe for concurrent use. Failures of the replica and of limits
// unwind to the task that runs the step.
type Store struct {
	step    string
	shape   string
	replica changelog.Replica
	account *budget.Account
	tables  []*table

	numbers   []*int64
	logged    []int64 // the numbers as last logged
	note      []byte
	entries   int64
	dirty     bool
	watched   bool  // since the last flush
	postpones bool  // in the next flush
	pending   int64 // bytes charged until the next flush

	key, value []byte
}

// Open returns the store of a step. The shape describes how the step reads its
// state; state that was written under another shape is refused.
func Open(step, shape string, replica changelog.Replica, account *budget.Account) (*Store, error) {
	s := &Store{step: step, shape: shape, replica: replica, account: account}
	header, err := changelog.ReadHeader(replica)
	if err != nil {
		return nil, s.blame(err)
	}
	if header == nil {
		return s, nil
	}
	stored, err := wire.ParseStoreHeader(header)
	if err != nil {
		return nil, s.blame(err)
	}
	if stored.Label != shape {
		return nil, fmt.Errorf("%w: step %q has state for «%s», but is now «%s»; "+
			"undo the change, give the step a new name to start it empty, or reprocess with `panestream reset`",
			wire.ErrIncompatible, step, stored.Label, shape)
	}
	s.entries, s.logged, s.note = stored.Entries, stored.Numbers, stored.Note
	account.Entries = s.entries
	return s, nil
}

func (s *Store) blame(err error) error { return fmt.Errorf("state of step %q: %w", s.step, err) }

func (s *Store) must(err error) {
	if err != nil {
		fault.Halt(s.blame(err))
	}
}

// Number returns a number that is stored with the state. Numbers are told apart
// by the order in which the step asks for them.
func (s *Store) Number(initial int64) *int64 {
	i := len(s.numbers)
	if i == len(s.logged) {
		s.logged = append(s.logged, initial)
	}
	s.numbers = append(s.numbers, new(s.logged[i]))
	return s.numbers[i]
}

// Annotate replaces the note that is stored with the state, which starts empty.
func (s *Store) Annotate(revise func(note []byte) []byte) {
	note := revise(s.note)
	s.dirty = s.dirty || len(s.note) > 0 && !slices.Equal(note, s.note)
	s.note = note
}

// Charge accounts for memory that values may have gained, until the next commit
// measures them.
func (s *Store) Charge(bytes int) {
	s.pending += int64(bytes)
	s.account.Add(int64(bytes))
}

// ChargeValue is [Store.Charge] for something kept whose encoding has a given
// size. The commit holds that once more, beside the decoded value.
func (s *Store) ChargeValue(encoded int) { s.Charge((heapPerByte+1)*encoded + 16) }

// Changed reports whether Flush would write anything.
func (s *Store) Changed() bool {
	return s.dirty || slices.ContainsFunc(s.tables, (*table).isMarked) ||
		!slices.EqualFunc(s.numbers, s.logged[:len(s.numbers)], func(n *int64, old int64) bool { return *n == old })
}

// Flush logs every change, but for what a [Closer] or a [Mover] holds back. The store must not be used again until the replica
// has these records; if they do not commit, it must be dropped.
func (s *Store) Flush(w *changelog.Writer) {
	defer func() { s.watched, s.postpones = false, false }()
	// What is held back stays in the cache, which must soon be emptied if little room is left.
	roomy := s.account.Pool.Used-s.pending <= s.account.Pool.Size/4*3
	if !roomy {
		s.discloseAll()
	}
	// A step may have been charged for a value that it then did not keep.
	s.account.Add(-s.pending)
	if s.pending = 0; !s.Changed() {
		return
	}
	var dead int64
	for _, t := range s.tables {
		if t.closing == nil {
			t.flush(w)
		} else {
			dead += int64(t.flushClosing(w, s.postpones && roomy))
		}
	}
	for i, n := range s.numbers {
		s.logged[i] = *n
	}
	w.Header((&wire.StoreHeader{Label: s.shape, Entries: s.entries + dead, Numbers: s.logged, Note: s.note}).Append(s.value[:0]))
	s.account.Entries, s.dirty = s.entries, dead > 0
	if cap(s.value) > 1<<20 {
		s.value = nil
	}
}

// Evict empties the cache, unless it holds changes. Dropping all of it really
// frees the memory, and reloading a hot entry costs no more than the miss that
// first brought it in. Moves that were not logged become changes.
func (s *Store) Evict() {
	if s.discloseAll(); s.dirty {
		return
	}
	for _, t := range s.tables {
		t.evict()
	}
}

func (s *Store) touch() { s.dirty = true }

// admit counts a new entry, or refuses it.
func (s *Store) admit(keyBytes int) {
	limits := &s.account.Pool.Limits
	// A step may add a time or a sequence number to the user's key.
	const ownBytes = 64
	if keyBytes > limits.KeyBytes+ownBytes && !s.account.Unlimited {
		fault.Reject(wire.TooLarge, fmt.Errorf("step %q: a state key of %d bytes is past the limit of %d; use a shorter key, such as a hash",
			s.step, keyBytes, limits.KeyBytes))
	}
	if s.entries >= limits.Entries && !s.account.Unlimited {
		s.must(fmt.Errorf("%w: %d entries are open in one task; see what holds the watermark back, add partitions, or raise the limit",
			wire.ErrStateLimit, s.entries))
	}
	s.entries++
}
