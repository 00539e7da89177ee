// Package metrics counts what an instance commits, and presents that and its
// status to Prometheus. It adds nothing to the path of a record, and has no
// goroutine: counts arrive once for each commit, and gauges are read at a scrape.
package metrics

import (
	"maps"
	"sync"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// OtherTopics stands for every topic that the topology does not name, since
// records may choose any number of them. No topic can have this name.
const OtherTopics = "(chosen per record)"

// Totals is what an application has done since it was created.
type Totals struct {
	In, Out              map[string]int64 // records, by topic
	DeadLetters, Skipped map[wire.Reason]int64
	Steps                map[string]task.StepCounts
	Unmatched            map[flow.Unmatched]int64

	Outside, Replays, Aborts, Rebalances, Restored int64
}

// A tally keeps totals for several goroutines.
type tally struct {
	mu     sync.Mutex
	totals Totals
}

// newTotals starts every series that can be foreseen at zero, so that
// Prometheus sees its first increase.
func newTotals(p *plan.Plan) Totals {
	t := Totals{
		In: map[string]int64{}, Out: map[string]int64{p.DeadLetter: 0}, Steps: map[string]task.StepCounts{},
		DeadLetters: map[wire.Reason]int64{}, Skipped: map[wire.Reason]int64{}, Unmatched: map[flow.Unmatched]int64{},
	}
	for _, reason := range []wire.Reason{
		wire.Undecodable, wire.NullKey, wire.NullValue, wire.BadTimestamp, wire.FutureTimestamp,
		wire.Late, wire.StepFailed, wire.Unwritable, wire.TooLarge, wire.Misplaced,
	} {
		t.DeadLetters[reason], t.Skipped[reason] = 0, 0
	}
	for _, stage := range p.Stages {
		for _, in := range stage.Inputs {
			if in.Set == nil {
				t.In[in.Topic] = 0
			}
		}
		for _, topic := range stage.Repartitions {
			t.Out[topic] = 0
		}
		for _, sink := range stage.Sinks {
			t.Out[sink.Topic] = 0
		}
		for _, step := range stage.Steps {
			for _, which := range step.Unmatched {
				t.Unmatched[which] = 0
			}
			if step.Shape != nil {
				t.Steps[step.Name] = task.StepCounts{}
			}
		}
	}
	return t
}

func (t *Totals) add(c task.Counts) {
	for topic, n := range c.In {
		t.In[topic] += n
	}
	for topic, n := range c.Out {
		if _, named := t.Out[topic]; !named {
			topic = OtherTopics
		}
		t.Out[topic] += n
	}
	for rejection, n := range c.Rejected {
		if rejection.Policy == task.Skip {
			t.Skipped[rejection.Reason] += n
		} else {
			t.DeadLetters[rejection.Reason] += n
		}
	}
	for name, step := range c.Steps {
		sum := t.Steps[name]
		for timing, n := range step.Panes {
			sum.Panes[timing] += n
		}
		sum.Retractions += step.Retractions
		sum.Late += step.Late
		sum.CacheHits += step.CacheHits
		sum.CacheMisses += step.CacheMisses
		t.Steps[name] = sum
	}
	for which, n := range c.Unmatched {
		t.Unmatched[which] += n
	}
	t.Outside += c.Outside
	t.Replays += c.Replays
}

func (t *tally) update(change func(*Totals)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.totals)
}

// Totals returns a copy of the totals.
func (t *tally) Totals() Totals {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.totals
	c.In, c.Out, c.Steps = maps.Clone(c.In), maps.Clone(c.Out), maps.Clone(c.Steps)
	c.DeadLetters, c.Skipped, c.Unmatched = maps.Clone(c.DeadLetters), maps.Clone(c.Skipped), maps.Clone(c.Unmatched)
	return c
}
