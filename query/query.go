// Package query reads an application's own committed state.
//
// A [View] names some state of a topology, with its types. panestream.Query
// turns it into a [Reader] on a running instance, and topologytest.Query into
// one on a test driver. A read sees each task as one commit left it, says which
// offsets and watermark that was, and never waits for processing.
// Answers can be encoded as JSON.
package query

import (
	"errors"
	"time"

	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/window"
)

// A View is the state of an aggregate, a table or a processor, with keys K and
// values V. Package topology makes it.
type View[K, V any] view.View[K, V]

// ErrNotHere is wrapped by the error for a key whose state this instance cannot
// read: another instance owns it, or it is still being restored.
var ErrNotHere = errors.New("the state is not on this instance")

// ErrForgotten is wrapped by the error for an [AsOf] time of which the table no
// longer has the versions. A window that has expired is no error: it is left out.
var ErrForgotten = view.ErrForgotten

// A Position says how much input a task's state reflects.
type Position struct {
	Partition int32 `json:"partition"`
	// Offsets has, for each topic that the task reads, the offset of the first
	// record that is not yet reflected. It is empty before the first commit.
	Offsets map[string]int64 `json:"offsets,omitempty"`
	// Watermark is the least of those topics' watermarks, or the zero time if one
	// has none yet.
	Watermark time.Time `json:"watermark,omitzero"`
	// Standby is set if a standby copy was read. It has only committed state, but
	// trails the owner, and may have part of a commit. It copies Offsets and
	// Watermark separately from the state, so they are then only a guide.
	Standby bool `json:"standby"`
}

// A Result is the one value of a key.
type Result[V any] struct {
	Value    V    `json:"value"`
	Found    bool `json:"found"`
	Position `json:"position"`
}

// An Entry is one value of a key.
type Entry[K, V any] struct {
	Key    K              `json:"key"`
	Window *window.Window `json:"window,omitempty"` // nil unless the value is that of a window of time
	Value  V              `json:"value"`
}

// A Page is a bounded part of an answer.
type Page[K, V any] struct {
	Entries []Entry[K, V] `json:"entries"`
	// Next is empty on the last page. Otherwise pass it to [After] for the next
	// page, which reflects the commits made meanwhile. It is safe in a URL.
	Next string `json:"next,omitempty"`
	// Positions has each task that was read for this page.
	Positions []Position `json:"positions,omitempty"`
	// Elsewhere lists the partitions that this page passed over because this
	// instance cannot read them. Ask their owners for the rest of the answer.
	Elsewhere []int32 `json:"elsewhere,omitempty"`
}
