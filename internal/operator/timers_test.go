package operator_test

import (
	"testing"

	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/operator"
)

func fire(s *flowtest.Step, timers operator.Timers, through int64) {
	timers.Fire(through, func(at int64, key []byte) { s.Note("%s@%d", key, at) })
}

func TestStoredAndNewTimersFireOnceInOrderOfTime(t *testing.T) {
	s := flowtest.New(t, "timers")
	timers := operator.NewTimers(s.Store, "t")
	timers.Set(30, []byte("stored"))
	timers.Set(-5, []byte("negative"))
	timers.Set(25, []byte("cancelled"))

	s = s.Restart()
	timers = operator.NewTimers(s.Store, "t")
	timers.Set(20, []byte("new"))
	timers.Set(30, []byte("stored"))
	timers.Cancel(25, []byte("cancelled"))
	fire(s, timers, 29)
	s.Expect("negative@-5", "new@20")
	timers.Set(10, []byte("behind"))
	fire(s, timers, 30)
	s.Expect("behind@10", "stored@30")

	s = s.Restart()
	fire(s, operator.NewTimers(s.Store, "t"), 100)
	s.Expect()
}

func TestHasteningMovesATimerOnlyEarlier(t *testing.T) {
	s := flowtest.New(t, "timers")
	timers := operator.NewAlarms(s.Store, "t", nil)
	var at int64
	for i, to := range []int64{50, 20, 70} {
		timers.Hasten([]byte("a"), i == 0, &at, to)
	}
	timers.Fire(100, func(at, _ int64, key []byte) { s.Note("%s@%d", key, at) })
	s.Expect("a@20")
}
