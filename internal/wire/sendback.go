package wire

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// A Return is the record that has a dead letter tried again, and where it goes.
type Return struct {
	Partition
	Record
	// Tasks is how many partitions a returns topic needs, or 0 for any other topic.
	Tasks int32
}

// SourceOf returns where a dead letter's record was read, if one was.
func SourceOf(letter *Record) (o Origin, ok bool) {
	partition, partitionErr := strconv.ParseInt(letter.Header(HeaderPartition), 10, 32)
	offset, offsetErr := strconv.ParseInt(letter.Header(HeaderOffset), 10, 64)
	timestamp, timestampErr := strconv.ParseInt(letter.Header(HeaderTimestamp), 10, 64)
	o.Topic, o.Index, o.Offset, o.Timestamp = letter.Header(HeaderTopic), int32(partition), offset, timestamp
	return o, errors.Join(partitionErr, offsetErr, timestampErr) == nil && partition >= 0
}

// SendBack returns the record that sends a dead letter back, or says why there is
// none. It is told which topics are the application's own.
func SendBack(letter *Record, internal func(topic string) bool) (Return, error) {
	if ticket, err := base64.StdEncoding.DecodeString(letter.Header(HeaderTicket)); err == nil && len(ticket) > 0 {
		back := Return{Partition: Partition{Topic: letter.Header(HeaderReturnTopic)}, Record: Record{Value: ticket, Timestamp: letter.Timestamp}}
		_, err := fmt.Sscanf(letter.Header(HeaderReturnTask), "%d/%d", &back.Index, &back.Tasks)
		if err != nil || !internal(back.Topic) || back.Index < 0 || back.Index >= back.Tasks || back.Tasks > MaxSenders {
			return Return{}, errors.New("its ticket is not one that this application wrote")
		}
		return back, nil
	}
	source, read := SourceOf(letter)
	wrapped, isWrapped := Rewrap(letter.Header(HeaderEnvelope), letter.Value)
	switch {
	case letter.Header(HeaderStep) != "":
		return Return{}, errors.New("it is a result that no codec at hand could hold")
	case !read:
		return Return{}, errors.New("it is not a copy of an input record")
	case letter.Header(HeaderTruncated) != "":
		return Return{}, errors.New("it was too large to copy whole")
	case internal(source.Topic) && !isWrapped:
		return Return{}, errors.New("it came from an internal topic, which only the application may write")
	}
	back := Return{Partition: source.Partition, Record: Record{Key: letter.Key, Value: letter.Value, Timestamp: source.Timestamp}}
	if partition, err := strconv.ParseUint(letter.Header(HeaderReturnPartition), 10, 31); err == nil {
		back.Index = int32(partition)
	}
	if isWrapped {
		back.Value = wrapped
	}
	for _, h := range letter.Headers {
		if !strings.HasPrefix(h.Key, DeadLetterPrefix) {
			back.Headers = append(back.Headers, h)
		}
	}
	return back, nil
}
