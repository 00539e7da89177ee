package page

import (
	"testing"

	"github.com/panestream/panestream/internal/metrics"
	"github.com/panestream/panestream/internal/task"
)

// flow commits ten times a second, with the watermarks keeping pace.
func (s *site) flow(seconds int, perCommit int64) {
	for range 10 * seconds {
		s.Now += 100
		s.ConfirmedAt = s.Now
		for _, t := range s.Tasks {
			for i := 0; t.Running != nil && i < len(t.Running.Inputs); i++ {
				t.Running.Inputs[i].Watermark += 100
				t.Running.Inputs[i].LastRecord = s.Now
			}
		}
		s.Metrics.Committed(0, task.Counts{In: map[string]int64{"orders": perCommit}})
		s.History.Committed(s.Now)
	}
}

func read(t *metrics.Totals) int64 { return t.In["orders"] }

func TestRatesAreRecentAndFallToNothing(t *testing.T) {
	s := newSite(t, 1)
	s.flow(60, 1000)
	s.flow(12, 7)
	if got := s.History.look(s.Now).rate(read); got != 70 {
		t.Errorf("the rate is %v, want 70", got)
	}
	if got := s.History.look(s.Now + 60_000).rate(read); got != 0 {
		t.Errorf("after a minute without a commit, the rate is %v", got)
	}
}

func TestTheChartRisesAndThenStaysLevel(t *testing.T) {
	s := newSite(t, 1)
	s.flow(2, 1)
	c := s.History.look(s.Now + 18_100).chart(0)
	if want := "M0.0 100.0h0L5.0 47.4L10.0 0.0H100.0V0.0"; c.Path != want || c.Most-c.Least != 1900 || c.Length != 20_000 {
		t.Errorf("got %+v, want the path %s", c, want)
	}
}

func TestTheHistoryIsBoundedWhateverTheClockDoes(t *testing.T) {
	s := newSite(t, 1)
	s.flow(900, 1)
	if n := len(s.History.look(s.Now)); n != 302 {
		t.Errorf("%d samples after 15 minutes, want 302", n)
	}
	s.Now -= 3_600_000
	s.flow(3, 1)
	if p := s.History.look(s.Now); len(p) != 4 || p.rate(read) != 10 {
		t.Errorf("after the clock was set back, %d samples give the rate %v", len(p), p.rate(read))
	}
}
