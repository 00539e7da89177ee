package operator_test

import (
	"testing"
	"time"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/operator"
)

func TestRetimeMovesTimesWithinItsLimitsAndHoldsTheWatermarkAsFarBack(t *testing.T) {
	s := flowtest.New(t, "none")
	s.Now, s.Future = 2000, 500
	flowtest.Output(s, func(m *flow.Meta, _ time.Time) string { return flowtest.Timed(m, "moved") })
	s.Operator = operator.Retime[time.Time]{Earlier: 100, EventTime: func(_ *flow.Meta, at time.Time) time.Time { return at }}.Build(s.Site)
	for _, to := range []time.Time{time.UnixMilli(900), time.UnixMilli(899), time.UnixMilli(2500), time.UnixMilli(2501), {}} {
		flowtest.Send(s, flowtest.Record("a", 1000), to)
	}
	s.Expect("a=moved@900", "dead letter a: bad-timestamp", "a=moved@2500", "dead letter a: future-timestamp", "dead letter a: bad-timestamp")
	if got := s.Advance(1000); got != 900 {
		t.Errorf("the watermark passed on is %d, want 900", got)
	}
}
