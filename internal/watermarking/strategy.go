// Package watermarking is the pure logic of watermarks: what a strategy declares,
// how upstream tasks' watermarks merge, and how an idle partition follows the others.
package watermarking

import (
	"time"

	"github.com/panestream/panestream/internal/wire"
)

// A Strategy is what package watermark declares. Times are milliseconds.
type Strategy struct {
	Name string
	Time TimeKind
	// Disorder is how far the watermark trails the greatest event time, unless there is a tracker.
	Disorder int64
	// NewTracker is nil, or a NewTracker of the source's values or of struct{}.
	NewTracker any
	Format     string // of the tracker's state
	Err        error
}

// A TimeKind says where event times come from.
type TimeKind uint8

// The kinds of time.
const (
	EventTime TimeKind = iota
	AppendTime
	IngressTime
)

// NewTracker starts a tracker for one partition.
type NewTracker[V any] func() Tracker[V]

// A Tracker derives one partition's watermark, and keeps state to do so.
type Tracker[V any] interface {
	Observe(eventTime int64, value V) (watermark int64)
	Append(dst []byte) ([]byte, error)
	Load(data []byte) error
}

// A Fallible tracker runs user code. After each Observe, even one that panics, it is told whether that stands.
type Fallible interface {
	Undo()
	Keep()
}

// Millis converts a time from user code. One too far off to count in
// milliseconds comes out just beyond the valid event times.
func Millis(t time.Time) int64 {
	const limit = wire.MaxEventTime / 1000
	switch seconds := t.Unix(); {
	case seconds >= limit:
		return wire.MaxEventTime + 1
	case seconds <= -limit:
		return -wire.MaxEventTime - 1
	}
	return t.UnixMilli()
}
