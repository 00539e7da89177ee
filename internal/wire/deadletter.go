package wire

import (
	"encoding/hex"
	"fmt"
)

// The headers that a dead letter gains. All are text.
const (
	HeaderReason    = "dead-letter-reason"
	HeaderError     = "dead-letter-error"
	HeaderTopic     = "dead-letter-topic" // absent, with the next three, for a result that no single record caused
	HeaderPartition = "dead-letter-partition"
	HeaderOffset    = "dead-letter-offset"
	HeaderTimestamp = "dead-letter-timestamp" // the timestamp that the record had, in epoch milliseconds
	HeaderTruncated = "dead-letter-truncated" // the record was too large to copy; its offset locates it

	// These are on a record from a repartition topic, whose value is given without its envelope.
	HeaderAbout    = "dead-letter-about"    // what the envelope says, for people
	HeaderEnvelope = "dead-letter-envelope" // in hexadecimal, the one to send it back in

	// HeaderStep is on what failed in mid-pipeline, after other steps or branches had taken its
	// record. It names the place. The next three are there if it can be sent back to that place.
	HeaderStep        = "dead-letter-step"
	HeaderReturnTopic = "dead-letter-return-topic"
	HeaderReturnTask  = "dead-letter-return-task" // its number, "/", and how many there are
	HeaderTicket      = "dead-letter-ticket"      // in base64

	// HeaderReturnPartition is on a record that is misplaced since a rescale. It goes back to that partition of its topic.
	HeaderReturnPartition = "dead-letter-return-partition"

	// DeadLetterPrefix starts the name of each of these headers.
	DeadLetterPrefix = "dead-letter-"
)

// A Reason says why a record was set aside.
type Reason string

// The reasons, as they appear in headers and metric labels.
const (
	Undecodable     Reason = "undecodable"
	NullKey         Reason = "null-key"
	NullValue       Reason = "null-value"
	BadTimestamp    Reason = "bad-timestamp"
	FutureTimestamp Reason = "future-timestamp"
	Late            Reason = "late"
	StepFailed      Reason = "step-failed" // user code returned an error or panicked
	Unwritable      Reason = "unwritable"  // a result cannot be encoded, or has no such topic or partition
	TooLarge        Reason = "too-large"   // a result, key or state entry is past a limit
	Misplaced       Reason = "misplaced"   // a key is not on the partition that murmur2 gives it
)

// Unwrap takes a value from a repartition topic apart for its dead letter. A
// value that is not an envelope with a payload is left as it is.
func Unwrap(value []byte) (payload []byte, headers []Header) {
	var e Envelope
	if e.Parse(value) != nil || !e.HasPayload {
		return value, nil
	}
	// It goes back without watermarks, which only upstream tasks may send.
	payload, e.Payload, e.Marks, e.HasOrigin, e.Resent = e.Payload, e.Payload[:0], nil, false, true
	return payload, []Header{{HeaderAbout, []byte(e.about())}, {HeaderEnvelope, hex.AppendEncode(nil, e.Append(nil))}}
}

// Rewrap undoes Unwrap, given the text of HeaderEnvelope.
func Rewrap(envelope string, payload []byte) (value []byte, ok bool) {
	var e Envelope
	value, err := hex.DecodeString(envelope)
	if err != nil || e.Parse(value) != nil || !e.HasPayload || len(e.Marks) > 0 || len(e.Payload) > 0 {
		return nil, false
	}
	return append(value, payload...), true
}

func (e *Envelope) about() string {
	what := "a record"
	if e.Records > 0 {
		what = fmt.Sprintf("the accumulator of %d records for step %q", e.Records, e.Step)
	} else if e.IsPane {
		what = fmt.Sprintf("pane %d (%s)", e.Index, TimingName(e.Timing))
	}
	if e.Retraction {
		what = "the retraction of " + what
	}
	switch {
	case e.Bounded():
		return fmt.Sprintf("%s in the window %s/%s", what, FormatTime(e.Start), FormatTime(e.End))
	case e.Windowed:
		return what + " in the global window"
	}
	return what + " at " + FormatTime(e.Time)
}
