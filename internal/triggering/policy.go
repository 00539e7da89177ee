package triggering

import "github.com/panestream/panestream/internal/shape"

// A Policy is the where, when and how of a windowed step. Times are milliseconds.
type Policy struct {
	Kind        Kind
	Trigger     *Node
	Lateness    int64
	LatenessSet bool
	TTL         int64 // of a global window, or 0
	EmptyFor    int64 // how long after a record its key's empty windows have panes, or 0
	Mode        Mode
	NoRepeat    bool // an on-time pane with nothing pending is left out
	Errs        []error
}

// A Mode says how a window's panes relate. Zero is unset.
type Mode uint8

// The modes.
const (
	Discarding Mode = iota + 1
	Accumulating
	Retracting
)

func (m Mode) String() string { return [...]string{"", "discarding", "accumulating", "retracting"}[m] }

// A Kind is a declared kind of window.
type Kind struct {
	Name  string        // for descriptions
	Shape shape.Windows // every parameter that stored windows depend on
	// Assigner is a window.Assigner of the stream's values, or of struct{} if it
	// ignores them. It may be a window.Merger too.
	Assigner any
	Global   bool
	// Disjoint windows merge exactly when they overlap, so those of a key never do.
	Disjoint bool
	// Longest, if not 0, is the length past which they do not grow.
	Longest int64
	// Cumulates, if not 0, is how many windows may share a start. The Assigner is then a Cumulator.
	Cumulates int64
	// Windows of a Size that start at Offset + n × Every, the same for all keys,
	// can share slices. Size is zero for other kinds.
	Size, Every, Offset int64
	// Records is the length of a count window, and RecordsEvery the distance between two.
	Records, RecordsEvery int64
	Err                   error
}
