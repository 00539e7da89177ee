package millis

import (
	"strings"
	"testing"
	"time"
)

func TestFloorRoundsDownBeforeTheEpochToo(t *testing.T) {
	for time, want := range map[int64]int64{12: 3, 13: 13, 2: -7, -7: -7, -8: -17} {
		if got := Floor(time, 10, 3); got != want {
			t.Errorf("Floor(%d, 10, 3) = %d, want %d", time, got, want)
		}
	}
}

// Stored shapes hold these texts.
func TestFormatDropsOnlyTrailingZeroUnits(t *testing.T) {
	for ms, want := range map[int64]string{0: "0s", 250: "250ms", 10_000: "10s", 90_000: "1m30s", 600_000: "10m", 3_600_000: "1h", 3_601_000: "1h0m1s"} {
		if got := Format(ms); got != want {
			t.Errorf("Format(%d) = %q, want %q", ms, got, want)
		}
	}
}

func TestADurationMustBeWholeMillisecondsAndLongEnough(t *testing.T) {
	if ms, err := FromDuration("the gap", time.Second, time.Second); ms != 1000 || err != nil {
		t.Errorf("a second is %d (%v)", ms, err)
	}
	for want, d := range map[string][2]time.Duration{
		"cannot be negative": {-time.Second, 0}, "at least 1ms": {0, time.Millisecond}, "whole number": {1500 * time.Microsecond, 0},
	} {
		if _, err := FromDuration("the gap", d[0], d[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
}
