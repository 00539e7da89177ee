package processor

import (
	"time"

	"github.com/panestream/panestream/window"
)

// A Record is a key and a value with everything that is known about them.
type Record[K, V any] struct {
	_ struct{} // fields must be named, so that more can be added

	Key   K
	Value V
	// NullKey is set if the key is null. Key is then the zero K.
	NullKey bool
	// Time is the event time. For a pane it is the last millisecond of its window.
	Time    time.Time
	Headers []Header

	// Window and Pane are nil unless the record is, or comes from, a window's result.
	Window *window.Window
	Pane   *window.Pane
	// Retraction is set if the record withdraws an earlier one with this key and value.
	Retraction bool

	// Source is where the record was read. Its topic is empty for a computed result.
	Source Source
}

// A Header is a Kafka record header.
type Header struct {
	Key   string
	Value []byte
}

// A Source is a place in a topic.
type Source struct {
	Topic     string
	Partition int32
	Offset    int64
}
