package task

import (
	"fmt"

	"github.com/panestream/panestream/internal/wire"
)

// A RecordError is a bad record whose policy is Stop.
type RecordError struct {
	Reason wire.Reason
	Source wire.Partition // its topic is empty for a result that no single record caused
	Offset int64
	Err    error
}

func (e *RecordError) Error() string {
	what := "a result"
	if e.Source.Topic != "" {
		what = fmt.Sprintf("the record at offset %d of %s[%d]", e.Offset, e.Source.Topic, e.Source.Index)
	}
	return fmt.Sprintf("%s was rejected as %s: %v", what, e.Reason, e.Err)
}

func (e *RecordError) Unwrap() error { return e.Err }
