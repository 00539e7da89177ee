package shape

import (
	"encoding/json"
	"fmt"

	"github.com/panestream/panestream/internal/wire"
)

// RecordKey is the key of the [Record] in each partition of a step's changelog.
const RecordKey = "\x04"

// A Record is what a task stores about a step's state, beside the header. It changes rarely.
type Record struct {
	Shape *Shape `json:"shape"`
	// Feeds has, for a table, the later steps that are being given its rows, and
	// those that have been. It is nil for other steps.
	Feeds map[string]Feed `json:"feeds,omitempty"`
}

// A Feed is how far one later step has come with a table's rows.
type Feed struct {
	Filled bool   `json:"filled,omitempty"`
	From   []byte `json:"from,omitempty"` // the key at which to go on
	Gone   bool   `json:"gone,omitempty"` // a topology without it has run since
}

const version = 1

// Encode returns a version byte and then a value's JSON.
func Encode[T any](value T) []byte {
	data, _ := json.Marshal(value) // the types here always encode
	return append([]byte{version}, data...)
}

// Decode reads what Encode wrote. No data is the zero T.
func Decode[T any](what string, data []byte) (value T, _ error) {
	if len(data) == 0 {
		return value, nil
	}
	r := wire.Reader{Rest: data}
	if err := r.Version(what, version); err != nil {
		return value, err
	}
	if err := json.Unmarshal(r.Rest, &value); err != nil {
		return value, fmt.Errorf("%w: %s: %w", wire.ErrCorrupt, what, err)
	}
	return value, nil
}

// Check refuses a shape that was decoded, and lacks a part that its kind has.
func (s *Shape) Check() error {
	if s == nil || s.Kind == Windowed && (s.Windows == nil || s.Trigger == nil) || s.Kind == Rolling && s.Reach == nil {
		return fmt.Errorf("%w: a step's shape is incomplete", wire.ErrCorrupt)
	}
	for _, t := range s.Types {
		if !t.whole() {
			return fmt.Errorf("%w: a stored type is incomplete", wire.ErrCorrupt)
		}
	}
	return nil
}

func (t *Type) whole() bool {
	if t == nil {
		return false
	}
	for _, part := range t.Parts {
		if !part.whole() {
			return false
		}
	}
	return true
}
