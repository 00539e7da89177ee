package diagnosis_test

import (
	"errors"
	"testing"

	"github.com/panestream/panestream/internal/diagnosis"
	. "github.com/panestream/panestream/internal/diagnosis/diagnosistest"
	"github.com/panestream/panestream/internal/runtime"
)

func TestHealth(t *testing.T) {
	leave := func(s *Scene) { s.Move("orders", 0); s.Move("regions", 0) }
	for _, c := range []struct {
		spoil       func(*Scene)
		live, ready bool
		reason      string
	}{
		{func(*Scene) {}, true, true, "running 2 tasks"},
		{leave, true, true, "running 0 tasks"},
		{func(s *Scene) { s.Task("orders", 0).Running.Stalled = "no registry" }, true, true, "running 2 tasks"},
		{func(s *Scene) { s.Move("orders", 0).Role = runtime.Successor }, true, true, "running 1 task"},
		{func(s *Scene) { leave(s); s.Task("orders", 0).Role = runtime.Successor }, true, false, "warming up to take over 1 task"},
		{func(s *Scene) { leave(s); s.Outvoted = true }, true, true, "waiting until as many instances run this topology as the other"},
		{func(s *Scene) { s.Task("orders", 0).Running = nil }, true, false, "restoring 1 task"},
		{func(s *Scene) { s.Plan.Globals = []string{"items"} }, true, false, "loading global tables"},
		{func(s *Scene) { s.ConfirmedAt = Now - 15_000 }, true, true, "running 2 tasks"},
		{func(s *Scene) { s.ConfirmedAt = Now - 61_000 }, true, false, "out of touch with Kafka for 1 min 1 s"},
		{func(s *Scene) { s.StalledSince = Now - 15_000 }, true, true, "running 2 tasks"},
		{func(s *Scene) { s.StalledSince = Now - 61_000 }, true, false, "unable to commit for 1 min 1 s"},
		{func(s *Scene) { s.StalledSince, s.Throttling.Until = Now-61_000, Now }, true, false, "unable to commit for 1 min 1 s, throttled by Kafka"},
		{func(s *Scene) { s.Throttling.Until = Now - 1000 }, true, true, "running 2 tasks, throttled by Kafka"},
		{func(s *Scene) { s.Throttling.Until = Now - 60_000 }, true, true, "running 2 tasks"},
		{func(s *Scene) { s.State = runtime.Starting }, true, false, "starting"},
		{func(s *Scene) { s.State = runtime.Stopping }, true, false, "stopping"},
		{func(s *Scene) { s.State = runtime.Stopped }, false, false, "stopped"},
		{func(s *Scene) { s.State, s.Err = runtime.Stopped, errors.New("card 4111") }, false, false, "stopped by an error"},
	} {
		s := New(t, 1)
		c.spoil(s)
		if got, want := s.Health(), (diagnosis.Health{Live: c.live, Ready: c.ready, Reason: c.reason}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
