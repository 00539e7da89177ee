// Package fault carries failures up a task's call stack.
//
// Steps call one another directly and return nothing, which keeps the record
// path short. A failure unwinds as a panic of one of these types, beside the
// panics of user code, and the task recovers them all. None leaves a task.
package fault

import "github.com/panestream/panestream/internal/wire"

// A Rejection fails the record or result at hand.
type Rejection struct {
	Reason wire.Reason
	Err    error
	// Verdict says that a step has found the record unfit, and has not failed on it.
	Verdict bool
}

// IsOutage reports that the work must be tried again.
func (r *Rejection) IsOutage() bool { return !r.Verdict && IsOutage(r.Err) }

// A Fatal fails the task: no record is to blame, or no record can be processed.
type Fatal struct{ Err error }

// Reject fails the record at hand.
func Reject(reason wire.Reason, err error) { panic(Rejection{Reason: reason, Err: err}) }

// Halt fails the task.
func Halt(err error) { panic(Fatal{err}) }

// Must fails the task if there is an error.
func Must(err error) {
	if err != nil {
		Halt(err)
	}
}

// Catch runs f, and returns the error of a fault that it raised.
func Catch(f func()) (err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case Fatal:
			err = p.Err
		default:
			err = Classify(p).Err
		}
	}()
	f()
	return nil
}
