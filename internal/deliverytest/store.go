// Package deliverytest has a store in memory, for tests of the steps that write to one.
package deliverytest

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/panestream/panestream/internal/delivery"
	"github.com/panestream/panestream/processor"
)

// A Store keeps rows of the form key=value.
type Store struct {
	// Keyed has a row replace, and a retraction delete, the row of its key.
	Keyed bool
	// Fails is asked before a batch is applied, and again before the answer.
	Fails func() bool

	mu        sync.Mutex
	positions map[string]int64
	rows      []string
}

// Destination returns the store for records with numbers.
func (s *Store) Destination() delivery.Destination[processor.Record[string, int64]] {
	return delivery.New(s, func() delivery.Encoder[processor.Record[string, int64]] { return s.encode }, nil)
}

func (s *Store) encode(r processor.Record[string, int64]) (key, row []byte, _ error) {
	if s.Keyed {
		key = []byte(r.Key)
	}
	if row = []byte(r.Key + "="); !r.Retraction {
		row = strconv.AppendInt(row, r.Value, 10)
	}
	return key, row, nil
}

// Describe implements delivery.Store.
func (s *Store) Describe() (name string, keyed bool) { return "the store in memory", s.Keyed }

// Write implements delivery.Store.
func (s *Store) Write(_ context.Context, b delivery.Batch) ([]delivery.Refusal, error) {
	if s.Fails() {
		return nil, errors.New("the request is lost")
	}
	if err := s.apply(b); err != nil || !s.Fails() {
		return nil, err
	}
	return nil, errors.New("the answer is lost")
}

func (s *Store) apply(b delivery.Batch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.positions == nil {
		s.positions = map[string]int64{}
	}
	if s.positions[b.Log] < b.Written {
		return delivery.ErrBehind
	}
	for _, row := range b.Rows {
		if row.Offset < s.positions[b.Log] {
			continue
		}
		s.positions[b.Log] = row.Offset + 1
		key, value, _ := strings.Cut(string(row.Data), "=")
		if s.Keyed {
			s.rows = slices.DeleteFunc(s.rows, func(old string) bool { return strings.HasPrefix(old, key+"=") })
		}
		if value != "" {
			s.rows = append(s.rows, string(row.Data))
		}
	}
	return nil
}

// Rows returns the rows in order of their text.
func (s *Store) Rows() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(slices.Values(s.rows))
}
