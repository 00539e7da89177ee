package ledger

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

func twoStages(warnings ...finding.Finding) *plan.Plan {
	return &plan.Plan{Warnings: warnings, Stages: []*plan.Stage{
		{Inputs: []*plan.Input{{Topic: "in", Step: &plan.Step{}}}}, {Inputs: []*plan.Input{{Topic: "again", Kind: plan.Repartition}}},
	}}
}

func commit(topic string, read, bad int64) task.Counts {
	c := task.Counts{In: map[string]int64{topic: read}}
	if bad > 0 {
		c.Rejected = map[task.Rejection]int64{{Reason: wire.Undecodable}: bad}
	}
	return c
}

func TestALateRecordHasItsOwnRemedy(t *testing.T) {
	for reason, want := range map[wire.Reason]string{wire.Late: "allow more disorder", wire.Undecodable: "then send it back"} {
		l := New(twoStages())
		l.Record(0, task.Counts{Rejected: map[task.Rejection]int64{{Reason: reason}: 1}})
		if due := l.Due(0); len(due) != 1 || !strings.Contains(due[0].Message(), want) {
			t.Errorf("%s gives %+v, want %q", reason, due, want)
		}
	}
}

func TestTheFirstIsToldAtOnceAndTheRestInSummaries(t *testing.T) {
	l := New(twoStages())
	told := func(due []Notice) (more []int64) {
		for _, n := range due {
			more = append(more, n.More)
		}
		return more
	}
	for _, step := range []struct {
		now, bad int64
		want     []int64
	}{
		{5, 1, []int64{1}}, {6, 2, nil}, {SummaryInterval + 4, 3, nil}, {SummaryInterval + 5, 0, []int64{5}},
		{9 * SummaryInterval, 0, nil}, {9 * SummaryInterval, 1, []int64{1}}, {0, 2, []int64{2}}, {1, 4, nil},
	} {
		l.Record(step.now, commit("in", 100, step.bad))
		if got := told(l.Due(step.now)); !slices.Equal(got, step.want) {
			t.Errorf("at %d it tells of %v, want %v", step.now, got, step.want)
		}
	}
	if got := told(slices.Concat(l.Flush(1), l.Flush(1))); !slices.Equal(got, []int64{4}) {
		t.Errorf("at the end it tells of %v, want 4", got)
	}
}

func TestWarningsOfTheBuilderAreToldOnceAndKeptApart(t *testing.T) {
	subject := finding.Subject{Kind: "odd", Step: "a"}
	p := twoStages(finding.Finding{Subject: subject, Text: "one"}, finding.Finding{Subject: subject, Text: "two"})
	l := New(p)
	if due := l.Due(0); len(due) != 2 {
		t.Errorf("at the start: %+v", due)
	}
	l.Deploy(p)
	seen := finding.Finding{Subject: subject, Text: "seen", Count: 2}
	l.Record(1, task.Counts{Findings: []finding.Finding{seen, seen}})
	if due := l.Flush(1); len(due) != 1 || due[0].Count != 4 || len(l.Report().Findings) != 3 {
		t.Errorf("%+v are due, of %+v", due, l.Report().Findings)
	}
}

func TestALongErrorIsNotCutInsideACredential(t *testing.T) {
	text := errorText(errors.New(strings.Repeat("x", maxErrorBytes-20) + " https://me:hunter2hunter2@registry"))
	if len(text) > maxErrorBytes || strings.Contains(text, "hunter") {
		t.Errorf("it ends in %q", text[len(text)-30:])
	}
}

func TestAFloodEndsWhenGoodRecordsReturn(t *testing.T) {
	l := New(twoStages())
	for i, c := range []task.Counts{commit("in", 1e6, 0), commit("in", 80, 80), commit("in", 60, 0)} {
		if l.Record(0, c); l.Report().Recent.Flood() != (i == 1) {
			t.Errorf("after commit %d the share is %+v", i, l.Report().Recent)
		}
	}
}

func TestTheFuse(t *testing.T) {
	repeat := func(n int, c ...task.Counts) []task.Counts { return slices.Repeat(c, n) }
	excused := task.Counts{In: map[string]int64{"in": 200}, Rejected: map[task.Rejection]int64{
		{Reason: wire.Late}: 100, {Reason: wire.NullKey, Policy: task.Skip}: 100,
	}}
	half := Limit{0.5, 10}
	for name, c := range map[string]struct {
		limit   Limit
		commits []task.Counts
		blown   bool
	}{
		"too few":                        {half, repeat(9, commit("in", 1, 1)), false},
		"just enough":                    {half, repeat(10, commit("in", 1, 1)), true},
		"a steady trickle":               {half, repeat(5000, commit("in", 10, 4)), false},
		"after a long healthy run":       {half, append(repeat(9, commit("in", 1e6, 0)), repeat(80, commit("in", 10, 10))...), true},
		"a short burst":                  {half, append(repeat(9, commit("in", 1e6, 0)), commit("in", 100, 100)), false},
		"late and skipped":               {half, repeat(9, excused), false},
		"all, behind a repartition":      {Limit{0.9, 10}, repeat(50, commit("in", 70, 0), commit("again", 70, 70)), true},
		"a few, behind a repartition":    {half, append(repeat(1, commit("in", 1e6, 0)), repeat(100, commit("again", 1e4, 600))...), false},
		"every record":                   {Limit{1, 10}, append(repeat(1, commit("in", 1e6, 0)), repeat(100, commit("in", 100, 100))...), true},
		"a least count beyond the usual": {Limit{0.01, 5000}, repeat(1000, commit("in", 1000, 20)), true},
	} {
		fuse := NewFuse(twoStages(), c.limit)
		if blown := slices.ContainsFunc(c.commits, func(counts task.Counts) bool {
			_, _, blown := fuse.Record(counts)
			return blown
		}); blown != c.blown {
			t.Errorf("%s: blown is %v", name, blown)
		}
	}
}

func TestRecordsFromBeforeARestartDoNotCondemnAJoin(t *testing.T) {
	l := New(twoStages())
	both := func(n int64) map[flow.Unmatched]int64 {
		return map[flow.Unmatched]int64{{Step: "j", Side: flow.Left}: n, {Step: "j", Side: flow.Right}: n}
	}
	l.Record(0, task.Counts{Offered: both(100), Unmatched: both(5000)})
	for range 200 {
		l.Record(0, task.Counts{Offered: both(100), Unmatched: both(50)})
	}
	if found := l.Report().Findings; len(found) > 0 {
		t.Errorf("half match, but: %+v", found)
	}
}

func TestSightingsAreBoundedAndKeepTheLeastHashes(t *testing.T) {
	s, random := NewSightings("s"), rand.New(rand.NewPCG(1, 2))
	s.Add(wire.Partition{Index: 0}, []uint64{7})
	for i := range int32(5 * maxSightings) {
		if f := s.Add(wire.Partition{Index: i % 4}, []uint64{random.Uint64()}); f.Count > 0 || len(s.seen) > maxSightings {
			t.Fatalf("%d sightings, and %+v", len(s.seen), f)
		}
	}
	if f := s.Add(wire.Partition{Index: 1}, []uint64{7, 7}); f.Count != 1 {
		t.Errorf("the first key again: %+v", f)
	}
}
