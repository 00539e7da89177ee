package diagnosis_test

import (
	"testing"

	"github.com/panestream/panestream/internal/diagnosis"
	. "github.com/panestream/panestream/internal/diagnosis/diagnosistest"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

var someOrders = map[string]int64{"orders": 3}

// watchFor looks at a scene once a second, and returns what was said by the second at which it was.
func watchFor(s *Scene, seconds int, read map[string]int64, counts map[string]task.StepCounts) (said map[int]diagnosis.Wait, over bool) {
	var first diagnosis.FirstPane
	said = map[int]diagnosis.Wait{}
	for second := range seconds {
		s.Now = Now + 1000*int64(second)
		s.ConfirmedAt = s.Now
		if wait, ok := first.Look(s.Settle(), read, counts); ok {
			said[second] = wait
		}
	}
	return said, first.Over
}

func TestWhatTheFirstWindowWaitsForIsSaidSoonAndOnce(t *testing.T) {
	const opening = "input has arrived, but no window has fired yet. A window is complete when the watermark reaches its end"
	const at = ". The watermark is at 2026-01-01T11:59:55.000Z, and the next end is "
	for name, c := range map[string]struct {
		spoil func(*Scene)
		want  diagnosis.Wait
	}{
		"the input has stopped": {func(*Scene) {}, diagnosis.Wait{Step: "per_item", Cause: diagnosis.Quiet, Message: opening + at + "5 s later. " +
			"All input is quiet, so event time stands still; send a later record, or give orders the option topology.Drift to move on with the clock."}},
		"a partition is empty": {func(s *Scene) {
			empty(&s.Task("orders", 1).Running.Inputs[0])
			s.Task("orders", 1).Running.Steps[0].Watermark = wire.NoTime
		}, diagnosis.Wait{Step: "per_item", Cause: diagnosis.NoData, Message: opening + ", and there is no watermark yet. " +
			"Partition 1 of orders has had no record with a watermark yet, and stops holding the watermark when it turns idle in 27 s; wait, or shorten the idle timeout. " +
			"If all input then stays quiet, only a later record or the option topology.Drift moves the watermark further."}},
		"only the second stage runs here": {func(s *Scene) {
			s.Move("orders", 0)
			s.Move("orders", 1)
		}, diagnosis.Wait{Step: "per_region", Cause: diagnosis.Elsewhere, Message: opening + at + "5 s later. " +
			"Upstream, task 0 of stage orders runs on instance shop-1 at shop-1.shop:8080; open that instance's page to see what holds it."}},
	} {
		s := New(t, 2)
		c.spoil(s)
		if said, over := watchFor(s, 60, someOrders, nil); len(said) != 1 || said[3] != c.want || !over {
			t.Errorf("%s: it said %+v, want at second 3 %+v", name, said, c.want)
		}
	}
}

func TestNothingIsSaidWithoutInputOrOnceAWindowHasFired(t *testing.T) {
	if said, over := watchFor(New(t, 1), 10, map[string]int64{"orders": 0}, nil); len(said) != 0 || over {
		t.Errorf("without input it said %v, and is over: %v", said, over)
	}
	fired := map[string]task.StepCounts{"per_item": {Panes: [3]int64{1, 0, 0}}}
	if said, over := watchFor(New(t, 1), 10, someOrders, fired); len(said) != 0 || !over {
		t.Errorf("after an early pane it said %v, and is over: %v", said, over)
	}
	s := New(t, 1)
	for _, stage := range s.Plan.Stages {
		for _, step := range stage.Steps {
			step.EndsInEventTime = false
		}
	}
	if said, over := watchFor(s, 10, someOrders, nil); len(said) != 0 || !over {
		t.Errorf("without windows it said %v, and is over: %v", said, over)
	}
}
