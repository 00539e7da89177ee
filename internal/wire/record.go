// Package wire holds the records that enter and leave a task, and every format
// that panestream puts in a topic apart from changelogs.
package wire

import "math"

// Times are milliseconds since the Unix epoch. These two lie beyond every event time.
const (
	// NoTime is the watermark of an input that has said nothing yet.
	NoTime int64 = math.MinInt64
	// EndOfTime is the watermark of a bounded input that has ended.
	EndOfTime int64 = math.MaxInt64
)

// A Header is a Kafka record header.
type Header struct {
	Key   string
	Value []byte
}

// A Record is a committed data record as it was read. A nil key or value is
// null, which differs from empty.
type Record struct {
	Key, Value []byte
	Headers    []Header
	Timestamp  int64
	Offset     int64
	AppendTime bool // the broker set the timestamp
}

// Header returns the text of the record's last header of a name, which is empty if there is none.
func (r *Record) Header(key string) (text string) {
	for _, h := range r.Headers {
		if h.Key == key {
			text = string(h.Value)
		}
	}
	return text
}

// An Output is a record to write. Its slices are reused after the call that receives it.
type Output struct {
	Topic      string
	Partition  int32
	Key, Value []byte
	Headers    []Header
	Timestamp  int64
	Changelog  bool // once committed, it must be copied to the partition's replica
	// Run, unless it is 0, says that the records written from this Output under the same number differ only in partition, timestamp, key and value.
	Run uint64
	// Lasting says that Value is not reused until the commit has succeeded.
	Lasting bool
}

// A Partition names one partition of a topic.
type Partition struct {
	Topic string
	Index int32
}
