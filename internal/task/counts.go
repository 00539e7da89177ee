package task

import (
	"maps"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// Counts is what one commit did. Work that is replayed is counted once.
type Counts struct {
	In       map[string]int64 // data records, by topic
	Out      map[string]int64 // by topic, without changelogs and watermarks
	Rejected map[Rejection]int64
	Steps    map[string]StepCounts // by name, for stateful steps
	// Oldest is the least timestamp written to each sink topic, which tells
	// whether the topic's retention would delete a result at once.
	Oldest  map[string]int64
	Outside int64 // records outside Config.Between
	Replays int64 // times that a task went back to its last commit after a failure in user code
	// Unmatched counts the records that joins left out. It may be nil.
	Unmatched  map[flow.Unmatched]int64
	Offered    map[flow.Unmatched]int64    // the records that those sides were given
	Errors     map[wire.Reason]error       // the latest of each reason in Rejected
	Findings   []finding.Finding           // several tasks may each have one of a subject
	KeySamples map[wire.Partition][]uint64 // from the sources' audits
	Loads      []Load                      // of the rounds that have ended

	set *Set
}

// A Rejection is a reason, and what was done about it.
type Rejection struct {
	Reason wire.Reason
	Policy Policy
}

// StepCounts is what one stateful step did.
type StepCounts struct {
	Panes                  [3]int64 // early, on time, late
	Retractions            int64
	Late                   int64 // records that were too late, wherever they went
	CacheHits, CacheMisses int64
}

func newCounts() Counts {
	return Counts{
		In: map[string]int64{}, Out: map[string]int64{}, Oldest: map[string]int64{},
		Rejected: map[Rejection]int64{}, Steps: map[string]StepCounts{},
		Offered: map[flow.Unmatched]int64{}, Errors: map[wire.Reason]error{}, KeySamples: map[wire.Partition][]uint64{},
	}
}

// take moves a task's counts here.
func (counts *Counts) take(t *Task) {
	counts.set = t.set
	for _, in := range t.inputs {
		counts.In[in.partition.Topic] += in.count
		in.count = 0
	}
	for rejection, n := range t.rejected {
		counts.Rejected[rejection] += n
	}
	maps.Copy(counts.Errors, t.errors)
	clear(t.rejected)
	clear(t.errors)
	for _, st := range t.states[1:] {
		counts.survey(t, st)
		sum := counts.Steps[st.name]
		for timing, n := range st.counts.Panes {
			sum.Panes[timing] += n
		}
		sum.Retractions += st.counts.Retractions
		sum.Late += st.counts.Late
		sum.CacheHits += st.account.Hits
		sum.CacheMisses += st.account.Misses
		counts.Steps[st.name], st.counts, st.account.Hits, st.account.Misses = sum, flow.Counts{}, 0, 0
	}
	for which, n := range t.ctx.Unmatched {
		if counts.Unmatched == nil {
			counts.Unmatched = map[flow.Unmatched]int64{}
		}
		counts.Unmatched[which] += n
	}
	clear(t.ctx.Unmatched)
	for which, n := range t.ctx.Offered {
		counts.Offered[which], *n = counts.Offered[which]+*n, 0
	}
	for topic, hashes := range t.ctx.KeySamples {
		counts.KeySamples[wire.Partition{Topic: topic, Index: t.partition}] = hashes
	}
	clear(t.ctx.KeySamples)
	counts.Findings, t.ctx.Findings = append(counts.Findings, t.ctx.Findings...), nil
	counts.Outside += t.ctx.Outside
	counts.Replays += t.replays
	t.ctx.Outside, t.replays = 0, 0
}

// InGeneration returns the counts with a plan's internal topics named as in another generation, so that their series outlast a rescale.
func (counts *Counts) InGeneration(p *plan.Plan, generation int) Counts {
	renamed := *counts
	if p.Generation == generation {
		return renamed
	}
	rename := func(byTopic map[string]int64) map[string]int64 {
		out := make(map[string]int64, len(byTopic))
		for topic, n := range byTopic {
			out[plan.Renamed(p.AppID, topic, generation)] = n
		}
		return out
	}
	renamed.In, renamed.Out = rename(counts.In), rename(counts.Out)
	return renamed
}
