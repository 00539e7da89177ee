package metrics

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/panestream/panestream/internal/diagnosis/diagnosistest"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/task/ledger"
	"github.com/panestream/panestream/internal/wire"
)

func observe(s *diagnosistest.Scene) *Metrics {
	return New("shop", s.Plan, s.Settle, func() int64 { return 4096 })
}

func registry(t *testing.T, all ...*Metrics) *prometheus.Registry {
	t.Helper()
	r := prometheus.NewPedanticRegistry()
	for _, m := range all {
		if _, err := m.Register(r); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

// series returns the values by name and labels, such as "panes_total step=a timing=late".
func series(t *testing.T, m *Metrics) map[string]float64 {
	t.Helper()
	families, err := registry(t, m).Gather()
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for _, f := range families {
		for _, sample := range f.Metric {
			name := strings.TrimPrefix(f.GetName(), "panestream_")
			for _, label := range sample.Label {
				if label.GetName() != "application" {
					name += " " + label.GetName() + "=" + label.GetValue()
				}
			}
			values[name] = sample.GetCounter().GetValue() + sample.GetGauge().GetValue() + sample.GetHistogram().GetSampleSum()
		}
	}
	return values
}

// busy returns metrics in which every family has a series.
func busy(t *testing.T) *Metrics {
	s := diagnosistest.New(t, 3)
	s.Behind(1).LastRecord -= 10_000
	s.Task("orders", 0).Ends[0] = 142
	s.Task("orders", 0).Running.Inputs[1].Idle = true
	s.Task("orders", 0).Running.Steps[0].OutputWatermark -= 1500
	successor := s.Move("regions", 2)
	successor.Role, successor.Restore = runtime.Successor, runtime.Restore{Begun: true, Done: 5, Left: 70, TimeLeft: 3 * time.Second}
	split, unused := finding.Subject{Kind: ledger.SplitKey, Step: "per_item"}, finding.Subject{Kind: "unused", Step: "per_item"}
	for _, f := range []finding.Finding{{Subject: split, Count: 3}, {Subject: unused, Text: "one"}, {Subject: unused, Text: "another"}} {
		s.Trouble.Findings = append(s.Trouble.Findings, ledger.Entry{Finding: f})
	}
	m := observe(s)
	for range 2 {
		m.Committed(250*time.Millisecond, task.Counts{
			In: map[string]int64{"orders": 10}, Out: map[string]int64{"totals": 4}, Outside: 1, Replays: 2,
			Rejected:  map[task.Rejection]int64{{Reason: wire.Late}: 3, {Reason: wire.NullKey, Policy: task.Skip}: 1},
			Unmatched: map[flow.Unmatched]int64{{Step: "priced", Side: flow.Left}: 9},
			Steps:     map[string]task.StepCounts{"per_item": {Panes: [3]int64{1, 2, 3}, Retractions: 4, Late: 5, CacheHits: 6, CacheMisses: 7}},
		})
		m.Aborted(nil)
		m.Rebalanced()
		m.Restored("any", 50)
	}
	return m
}

func TestValues(t *testing.T) {
	got := series(t, busy(t))
	for name, want := range map[string]float64{
		"records_in_total topic=orders": 20, "records_in_total topic=refunds": 0, "records_out_total topic=totals": 8,
		"dead_letters_total reason=late": 6, "dead_letters_total reason=null-key": 0, "skipped_records_total reason=null-key": 2,
		"panes_total step=per_item timing=early": 2, "panes_total step=per_item timing=on-time": 4, "panes_total step=per_item timing=late": 6,
		"retractions_total step=per_item": 8, "late_records_total step=per_item": 10, "late_records_total step=per_region": 0,
		"unmatched_records_total side=left step=priced": 18,
		"cache_hits_total step=per_item":                12, "cache_misses_total step=per_item": 14,
		"findings_total kind=split-key step=per_item": 3, "findings_total kind=unused step=per_item": 2,
		"records_out_of_range_total": 2, "replays_total": 4, "commit_aborts_total": 2, "commit_duration_seconds": 0.5,
		"rebalances_total": 2, "restored_records_total": 100, "ready": 1, "instances": 2,
		"tasks phase=running stage=regions": 2, "tasks phase=incoming stage=regions": 1,
		"consumer_lag_offsets partition=0 topic=orders": 42, "idle_partitions topic=refunds": 1, "idle_partitions topic=orders": 0,
		"watermark_timestamp_seconds partition=1 stage=orders":        1767268735,
		"input_watermark_timestamp_seconds partition=1 topic=refunds": 1767268795,
		"watermark_lag_seconds partition=1 stage=orders":              65, "output_watermark_hold_seconds step=per_item": 1.5,
		"watermark_holder cause=silent partition=1 stage=regions topic=orders": 1,
		"state_entries step=per_item":                                          30, "cache_bytes step=per_region": 2000, "state_disk_bytes": 4096,
		"restore_remaining_offsets partition=2 phase=incoming stage=regions": 70,
		"restore_remaining_seconds partition=2 phase=incoming stage=regions": 3,
	} {
		if value, ok := got[name]; !ok || value != want {
			t.Errorf("%s is %v (present: %v), want %v", name, value, ok, want)
		}
	}
}

func TestEveryFamilyFollowsTheConventions(t *testing.T) {
	m := busy(t)
	families, err := registry(t, m).Gather()
	if err != nil || len(families) != len(m.families.all)+1 {
		t.Fatalf("gathered %d of %d families: %v", len(families), len(m.families.all)+1, err)
	}
	if problems, err := promlint.NewWithMetricFamilies(families).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v %v", problems, err)
	}
}

func TestTopicsChosenByRecordsShareOneSeries(t *testing.T) {
	m := observe(diagnosistest.New(t, 1))
	before := len(series(t, m))
	for i := range 1000 {
		m.Committed(0, task.Counts{Out: map[string]int64{fmt.Sprint("tenant-\xff", i): 1}})
	}
	if got := series(t, m); len(got) != before+1 || got["records_out_total topic="+OtherTopics] != 1000 {
		t.Errorf("%d series became %d: %v", before, len(got), got)
	}
}

func TestABatchsRandomIDReachesNoLabel(t *testing.T) {
	m := New("shop-batch", &plan.Plan{AppID: "shop-batch.x1y2", DeadLetter: "shop-batch.x1y2-dead-letter"}, diagnosistest.New(t, 1).Settle, func() int64 { return 0 })
	if _, ok := series(t, m)["records_out_total topic=shop-batch-dead-letter"]; !ok {
		t.Errorf("got %v", series(t, m))
	}
}

func TestSeriesGoWithTheirTaskAndNeverInventAValue(t *testing.T) {
	s := diagnosistest.New(t, 2)
	m := observe(s)
	count := func(part string) (n int) {
		for name := range series(t, m) {
			if strings.Contains(name, part) {
				n++
			}
		}
		return n
	}
	if n := count("partition=1"); n != 10 {
		t.Fatalf("partition 1 has %d series, want 10", n)
	}
	s.Move("orders", 1)
	s.Move("regions", 1)
	if n := count("partition=1"); n != 0 {
		t.Errorf("%d series stayed behind", n)
	}
	s.Task("orders", 0).Running.Inputs[0].Watermark, s.Task("orders", 0).Ends[0] = wire.NoTime, -1
	if n := count("_seconds partition=0 stage=orders") + count("partition=0 topic=orders"); n != 0 || count("holder cause=no-data") != 2 {
		t.Errorf("an input of which nothing is known has series: %v", series(t, m))
	}
}

func TestApplicationsShareARegistry(t *testing.T) {
	s := diagnosistest.New(t, 1)
	r := registry(t, New("other", s.Plan, s.Settle, func() int64 { return 0 }))
	unregister, err := observe(s).Register(r)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := r.Gather(); err != nil {
		t.Fatal(err)
	}
	if _, err := observe(s).Register(r); err == nil || !strings.Contains(err.Error(), "WrapRegistererWith") {
		t.Errorf("a second instance got %v", err)
	}
	unregister()
	if _, err := observe(s).Register(r); err != nil {
		t.Errorf("a successor got %v", err)
	}
}
