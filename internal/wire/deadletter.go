package wire

// The headers that a dead letter gains. All are text.
const (
	HeaderReason    = "dead-letter-reason"
	HeaderError     = "dead-letter-error"
	HeaderTopic     = "dead-letter-topic" // absent, with the next three, for a result that no single record caused
	HeaderPartition = "dead-letter-partition"
	HeaderOffset    = "dead-letter-offset"
	HeaderTimestamp = "dead-letter-timestamp" // the timestamp that the record had, in epoch milliseconds
	HeaderTruncated = "dead-letter-truncated" // the record was too large to copy; its offset locates it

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
