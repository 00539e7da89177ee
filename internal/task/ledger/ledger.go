// Package ledger turns a plan's warnings and the counts of commits into what
// people are told: findings, records that were set aside, and when to log each.
// It reads no clock, so an application and the test driver tell the same.
package ledger

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A Ledger is safe for concurrent use. Its size follows the topology, not the input.
type Ledger struct {
	mu       sync.Mutex
	entries  []*entry // in the order in which they were first seen
	rejected recent
	joins    map[string]*join // by step
	keys     keyWatch
	loads    map[stepTask]datedLoad
}

// An Entry is a finding or, if it has a Reason, the records set aside for that.
type Entry struct {
	finding.Finding
	task.Rejection
	Error  string // the latest of a reason; it may quote a record or a credential
	LastAt int64  // the clock when Count last rose, in milliseconds
}

type entry struct {
	Entry
	told              bool
	toldCount, toldAt int64
}

// New returns a ledger that holds a plan's warnings.
func New(p *plan.Plan) *Ledger {
	l := &Ledger{}
	l.Deploy(p)
	return l
}

// Deploy goes on with another plan. What was found so far stays.
func (l *Ledger) Deploy(p *plan.Plan) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rejected, l.joins, l.keys = newRecent(p, floodSpan), map[string]*join{}, newKeyWatch(p)
	l.loads = map[stepTask]datedLoad{}
	for _, w := range p.Warnings {
		if !slices.ContainsFunc(l.entries, func(e *entry) bool { return e.Finding == w }) {
			l.entries = append(l.entries, &entry{Entry: Entry{Finding: w}})
		}
	}
}

// Record takes in what a commit did.
func (l *Ledger) Record(now int64, c task.Counts) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var rejected int64
	for _, rejection := range sortedKeys(c.Rejected, compareRejections) {
		e := l.count(now, finding.Subject{}, rejection, c.Rejected[rejection])
		e.Error = errorText(c.Errors[rejection.Reason])
		rejected += c.Rejected[rejection]
	}
	l.rejected.add(c.In, rejected)
	found := slices.Concat(c.Findings, l.judgeJoins(c), l.judgeLoads(now, c.Loads))
	for _, p := range sortedKeys(c.KeySamples, comparePartitions) {
		found = append(found, l.keys.compare(p, c.KeySamples[p])...)
	}
	if share := l.rejected.share(); rejected > 0 && share.Flood() {
		found = append(found, floodFinding(rejected))
	}
	l.note(now, found)
}

func (l *Ledger) note(now int64, found []finding.Finding) {
	for _, f := range found {
		l.count(now, f.Subject, task.Rejection{}, f.Count).Text = f.Text
	}
}

// count never adds to a warning of the builder, which may have the same subject.
func (l *Ledger) count(now int64, subject finding.Subject, rejection task.Rejection, n int64) *entry {
	at := slices.IndexFunc(l.entries, func(e *entry) bool { return e.Count > 0 && e.Subject == subject && e.Rejection == rejection })
	if at < 0 {
		at = len(l.entries)
		l.entries = append(l.entries, &entry{Entry: Entry{Finding: finding.Finding{Subject: subject}, Rejection: rejection}})
	}
	e := l.entries[at]
	e.Count, e.LastAt = e.Count+max(n, 1), now
	return e
}

const maxErrorBytes = 2048

// errorText cuts a long text at a space, since half a URL could not be redacted.
func errorText(err error) (text string) {
	if err == nil || fault.Catch(func() { text = err.Error() }) != nil {
		return ""
	}
	if len(text) > maxErrorBytes {
		text = text[:strings.LastIndexByte(text[:maxErrorBytes], ' ')+1] + "…"
	}
	return strings.ToValidUTF8(text, "?")
}

// A Report is a ledger at one moment.
type Report struct {
	Findings []Entry // by step, kind and text
	SetAside []Entry // the most recent reason first
	Recent   Share   // of the latest records, those that were set aside
}

// Report returns everything so far.
func (l *Ledger) Report() Report {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := Report{Recent: l.rejected.share()}
	for _, e := range l.entries {
		if e.Reason == "" {
			r.Findings = append(r.Findings, e.Entry)
		} else {
			r.SetAside = append(r.SetAside, e.Entry)
		}
	}
	slices.SortFunc(r.Findings, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Step, b.Step), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Text, b.Text))
	})
	slices.SortFunc(r.SetAside, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(b.LastAt, a.LastAt), cmp.Compare(b.Count, a.Count), compareRejections(a.Rejection, b.Rejection))
	})
	return r
}

func sortedKeys[K comparable, V any](m map[K]V, compare func(a, b K) int) (keys []K) {
	for key := range m {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, compare)
	return keys
}

func compareRejections(a, b task.Rejection) int {
	return cmp.Or(cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Policy, b.Policy))
}

func comparePartitions(a, b wire.Partition) int {
	return cmp.Or(cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.Index, b.Index))
}
