package page

import (
	"slices"
	"sync"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/metrics"
)

// Milliseconds.
const (
	sampleInterval = 1000
	historyLength  = 300_000
	rateLength     = 10_000
)

// A History holds the last minutes of each stage's watermark, and the last
// seconds of the totals. It is sampled at commits and when somebody looks, since
// without a commit neither changes.
type History struct {
	snapshot func() *diagnosis.Snapshot
	totals   func() metrics.Totals

	mu      sync.Mutex
	samples []sample // oldest first
}

type sample struct {
	at         int64
	watermarks []int64         // by stage
	totals     *metrics.Totals // nil once it is too old for a rate
}

// NewHistory returns an empty history.
func NewHistory(snapshot func() *diagnosis.Snapshot, totals func() metrics.Totals) *History {
	return &History{snapshot: snapshot, totals: totals}
}

// Committed takes a sample if one is due. It never waits for another caller.
func (h *History) Committed(now int64) {
	if !h.mu.TryLock() {
		return
	}
	defer h.mu.Unlock()
	if h.age(now) >= sampleInterval {
		h.add(h.take(now))
	}
}

// age returns the time since the latest sample.
func (h *History) age(now int64) int64 {
	if len(h.samples) == 0 {
		return sampleInterval
	}
	if age := now - h.samples[len(h.samples)-1].at; age > -sampleInterval {
		return age
	}
	h.samples = nil // the clock was set back
	return sampleInterval
}

func (h *History) take(now int64) sample {
	snapshot, totals := h.snapshot(), h.totals()
	s := sample{at: now, totals: &totals}
	for _, stage := range snapshot.Plan.Stages {
		s.watermarks = append(s.watermarks, snapshot.Watermark(stage.Name))
	}
	return s
}

func (h *History) add(s sample) {
	h.samples = append(h.samples, s)
	for h.samples[min(1, len(h.samples)-1)].at <= s.at-historyLength { // one is kept from before, for the chart's left edge
		h.samples = h.samples[1:]
	}
	for i := range h.samples {
		if h.samples[i].at < s.at-rateLength {
			h.samples[i].totals = nil
		}
	}
}

// A past is samples that end with the present.
type past []sample

func (h *History) look(now int64) past {
	h.mu.Lock()
	defer h.mu.Unlock()
	present, age := h.take(now), h.age(now)
	if age > 2*sampleInterval { // whatever changed did so before the next sample was due
		earlier := present
		earlier.at = now - age + sampleInterval
		h.add(earlier)
	}
	if age < sampleInterval {
		return append(slices.Clone(h.samples), present)
	}
	h.add(present)
	return slices.Clone(h.samples)
}

func (p past) present() sample { return p[len(p)-1] }

// rate returns how much a total has lately grown in a second.
func (p past) rate(of func(*metrics.Totals) int64) float64 {
	now := p.present()
	for _, s := range p {
		if elapsed := now.at - s.at; s.totals != nil && elapsed >= sampleInterval/2 {
			return float64(of(now.totals)-of(s.totals)) * 1000 / float64(elapsed)
		}
	}
	return 0
}
