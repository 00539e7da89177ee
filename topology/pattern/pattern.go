// Package pattern finds sequences among a key's records, in event time.
//
// Each record that suits a pattern's first step starts an attempt. The attempt
// takes the later records that suit its steps, passes over the others, and never
// goes back on a choice. It ends as a match, at its time limit, or at a record
// that rules it out.
//
// No record is in two matches. One that completes several attempts goes to the
// oldest, and a match ends the other attempts that hold any of its records.
package pattern

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/panestream/panestream/internal/millis"
)

// A Step is one part of a [Pattern]. Its methods return a changed copy.
type Step[V any] struct {
	is       func(V) bool
	given    []func(V, []Event[V]) bool
	count    int
	more     bool
	adjacent bool
	absent   bool
}

// Is takes one record of which the condition holds.
func Is[V any](condition func(V) bool) Step[V] { return Step[V]{is: condition, count: 1} }

// Not ends an attempt, with no result, at a record of which the condition holds and
// which neither step around it takes. It applies from when the step before it has its
// count until the next takes a record or, at the end of a pattern, until the time limit.
func Not[V any](condition func(V) bool) Step[V] {
	return Step[V]{is: condition, count: 1, absent: true}
}

// Times takes exactly n records.
func (s Step[V]) Times(n int) Step[V] {
	s.count, s.more = n, false
	return s
}

// AtLeast takes n records, and then more until one suits the next step or, at the
// end of a pattern, until the time limit.
func (s Step[V]) AtLeast(n int) Step[V] {
	s.count, s.more = n, true
	return s
}

// Adjacent takes a record only if it is the key's very next after the attempt's last.
// An attempt that still needs such a record ends, with no result, at any other.
func (s Step[V]) Adjacent() Step[V] {
	s.adjacent = true
	return s
}

// If adds a condition on a value and the records that the attempt has taken, of
// which there are none for its first. It must neither change nor keep them.
func (s Step[V]) If(condition func(value V, earlier []Event[V]) bool) Step[V] {
	s.given = append(slices.Clip(s.given), condition)
	return s
}

// A Pattern is what [Find] looks for. Its methods return a changed copy.
type Pattern[V any] struct {
	within time.Duration
	steps  []Step[V]
	number func(V) int64
	most   int
}

// Within returns a pattern whose steps happen in order, all less than limit after its first record.
func Within[V any](limit time.Duration, steps ...Step[V]) Pattern[V] {
	return Pattern[V]{limit, slices.Clone(steps), func(V) int64 { return 0 }, 10_000}
}

// TiesBy orders a key's records of one millisecond by a finer time or a sequence
// number. Those that are still tied are in the order of their encodings.
func (p Pattern[V]) TiesBy(number func(V) int64) Pattern[V] {
	p.number = number
	return p
}

// MaxHeld bounds the records in one key's attempts, and their runs of consecutive records. In a
// pattern with [Step.If], a record counts once for every attempt that holds it. The default is
// 10,000. A record that would go past the bound is a dead letter.
func (p Pattern[V]) MaxHeld(records int) Pattern[V] {
	p.most = records
	return p
}

func (p Pattern[V]) mistakes() error {
	if len(p.steps) == 0 {
		return errors.New("its pattern has no steps; pass some to pattern.Within")
	}
	_, err := millis.FromDuration("the time limit", p.within, time.Millisecond)
	errs, needed := []error{err}, 0
	for i, s := range p.steps {
		if mistake := s.mistake(i == 0); mistake != "" {
			errs = append(errs, fmt.Errorf("step %d of its pattern %s", i, mistake))
		} else if !s.absent {
			needed += s.count
		}
	}
	if p.most < needed {
		errs = append(errs, fmt.Errorf("its pattern takes %d records, and may hold only %d; raise MaxHeld", needed, p.most))
	}
	return errors.Join(errs...)
}

func (s Step[V]) mistake(first bool) string {
	switch {
	case s.is == nil || slices.ContainsFunc(s.given, func(f func(V, []Event[V]) bool) bool { return f == nil }):
		return "has a nil condition; pass one"
	case s.count < 1:
		return fmt.Sprintf("takes %d records; it must take at least one", s.count)
	case s.absent && first:
		return "is Not, which no record can start; begin with Is"
	case s.absent && (s.count > 1 || s.more || s.adjacent):
		return "is Not, which takes no records; leave out Times, AtLeast and Adjacent"
	}
	return ""
}

// shape is stored, since an attempt means nothing under other steps.
func (p Pattern[V]) shape() string {
	var parts []string
	for _, s := range p.steps {
		part := fmt.Sprint(s.count)
		if s.absent {
			part = "not"
		}
		if s.more {
			part += " or more"
		}
		if s.adjacent {
			part += " adjacent"
		}
		parts = append(parts, part)
	}
	return fmt.Sprintf("%s within %d ms", strings.Join(parts, ", "), p.within.Milliseconds())
}
