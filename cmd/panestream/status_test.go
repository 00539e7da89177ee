package main

import (
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

func TestHolder(t *testing.T) {
	at := func(topic string, watermark, lag int64) partitionStatus {
		return partitionStatus{
			Topic: topic, Internal: topic == "internal", Idle: topic == "idle", Lag: lag,
			watermark: watermark, Watermark: wire.FormatTime(watermark),
		}
	}
	link := at("link", 0, 0)
	link.Upstream = new(int32(3))
	for want, partitions := range map[string][]partitionStatus{
		"No offsets are committed":                           nil,
		"00:00:01.000Z by slow/0, which is 40 offsets":       {at("fast", 2000, 99), at("slow", 1000, 40), at("idle", 0, 0), at("internal", 0, 1)},
		"by internal/0, which is 7 offsets":                  {at("in", 2000, 0), at("internal", 0, 7)},
		"no watermark yet, because of empty/0, which is cau": {at("in", 2000, 0), at("empty", wire.NoTime, 0)},
		"Every source partition is idle":                     {at("idle", 0, 0), at("internal", 0, 0)},
		"waits for task 3":                                   {link},
		"The input has ended":                                {at("in", wire.EndOfTime, 0)},
	} {
		if got := (statusReport{Members: make([]memberStatus, 1), Partitions: partitions}).holder(); !strings.Contains(got, want) {
			t.Errorf("%q lacks %q", got, want)
		}
	}
}
