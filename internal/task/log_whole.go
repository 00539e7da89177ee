package task

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// TopicIDLayout starts the keys, in a watermark log, whose values are the ids of the topics that the task reads.
const TopicIDLayout = "\x03"

// CountLayout starts those, in the log of a stage's task 0, whose values are the partition counts of its sources.
// Only a stage without state has them: its number of tasks tells of its widest topic alone.
const CountLayout = "\x05"

// EncodeCount returns such a value.
func EncodeCount(partitions int32) []byte { return binary.AppendVarint(nil, int64(partitions)) }

// DecodeCount reads one. A tombstone is 0.
func DecodeCount(value []byte) int32 {
	partitions, _ := binary.Varint(value)
	return int32(partitions)
}

// A Log is all of a task's watermark log, for a rescale to take apart and put together. Its methods fail by package fault.
type Log struct {
	Inputs    map[string]LoggedInput // by topic
	Settings  map[string][]byte      // what is the same in all of a stage's tasks
	Counts    map[string]int32       // by topic, as under [CountLayout]
	Placement Placement
	Refusals  []flow.StoredRefusals

	returns []byte
}

// A LoggedInput is where a task stands in one partition.
type LoggedInput struct {
	Position, Watermark int64
	inlet, topicID      []byte
}

// Unread returns the entry of a partition that no task has read yet, but whose keys' state has a watermark.
func Unread(watermark int64) LoggedInput {
	// An inlet starts afresh from state whose format it does not know.
	return LoggedInput{Position: -1, Watermark: watermark, inlet: wire.AppendString(nil, "(unread)")}
}

// LoadLog reads a replica of a watermark log.
func LoadLog(replica changelog.Replica) *Log {
	l := &Log{Inputs: map[string]LoggedInput{}, Settings: map[string][]byte{}, Counts: map[string]int32{}}
	_, err := changelog.ReadHeader(replica)
	fault.Must(err)
	fault.Must(replica.Scan([]byte{1}, []byte{0xff}, func(key, record []byte) bool {
		if topic, ok := bytes.CutPrefix(key, []byte(TopicIDLayout)); ok {
			if in, read := l.Inputs[string(topic)]; read { // entries sort first
				in.topicID = bytes.Clone(record)
				l.Inputs[string(topic)] = in
			}
		} else if topic, ok := bytes.CutPrefix(key, []byte(CountLayout)); ok {
			l.Counts[string(topic)] = DecodeCount(record)
		} else if table, group, member, ok := changelog.ParseKey(key); ok {
			value, _, err := changelog.ReadValue(replica, key, record)
			fault.Must(err)
			l.take(string(table), string(group), string(member), bytes.Clone(value))
		}
		return true
	}))
	return l
}

func (l *Log) take(table, group, member string, value []byte) {
	var err error
	switch {
	case table != logTable:
		l.Refusals, err = flow.AppendStoredRefusals(l.Refusals, table, group, member, value)
	case member == placementKey:
		l.Placement, err = shape.Decode[Placement]("a task's placement", value)
	case member == returnsKey:
		l.returns = value
	case strings.HasPrefix(member, "("): // no topic's name has one
		l.Settings[member] = value
	default:
		r := wire.Reader{Rest: value}
		l.Inputs[member], err = LoggedInput{Position: r.Int(), Watermark: r.Int(), inlet: r.Rest}, r.Err()
	}
	fault.Must(err)
}

// Returns returns the position in a returns topic.
func (l *Log) Returns(topicID []byte) (position int64) {
	if rest, ok := bytes.CutPrefix(l.returns, topicID); ok {
		position, _ = binary.Varint(rest)
	}
	return position
}

// SetReturns sets it.
func (l *Log) SetReturns(topicID []byte, position int64) {
	l.returns = binary.AppendVarint(bytes.Clone(topicID), position)
}

// Write passes on the records of an empty partition that is to hold the log.
func (l *Log) Write(w *changelog.Writer) {
	header := wire.StoreHeader{Label: logShape.Label()}
	put := func(table, group, member string, value []byte) {
		header.Entries++
		w.Put(append(changelog.AppendGroup(changelog.AppendTable(nil, table), group), member...), value, 0)
	}
	for _, topic := range slices.Sorted(maps.Keys(l.Inputs)) {
		in := l.Inputs[topic]
		put(logTable, "", topic, append(binary.AppendVarint(binary.AppendVarint(nil, in.Position), in.Watermark), in.inlet...))
		if in.topicID != nil {
			w.Emit([]byte(TopicIDLayout+topic), in.topicID)
		}
	}
	for _, topic := range slices.Sorted(maps.Keys(l.Counts)) {
		w.Emit([]byte(CountLayout+topic), EncodeCount(l.Counts[topic]))
	}
	for _, name := range slices.Sorted(maps.Keys(l.Settings)) {
		put(logTable, "", name, l.Settings[name])
	}
	if l.Placement.Partitioner != "" || len(l.Placement.Sources) > 0 {
		put(logTable, "", placementKey, shape.Encode(l.Placement))
	}
	if l.returns != nil {
		put(logTable, "", returnsKey, l.returns)
	}
	flow.PutStoredRefusals(l.Refusals, put)
	w.Header(header.Append(nil))
}
