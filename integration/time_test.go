//go:build unix

package integration

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// Kafka refuses such a record timestamp, so the event time is in the value.
func TestT3AFarFutureTimeMovesNothing(t *testing.T) {
	w := newWorld(t, 1)
	b := topology.New()
	timed := topology.NewTopic(w.In, codec.String, codec.JSON[time.Time]()).WithEventTime(func(at time.Time) time.Time { return at })
	w.count(topology.Map(topology.From(b, timed, watermark.Monotonic()), func(string, time.Time) string { return "" })).To(numbers(w.Out))
	start := time.Now().Truncate(time.Minute).Add(-time.Minute)
	for _, at := range []time.Time{
		start.Add(10 * time.Second), time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC), start.Add(2 * time.Hour), {},
		start.Add(20 * time.Second), start.Add(70 * time.Second),
	} {
		w.Produce(kafkatest.Record(w.In, 0, "a", `"`+at.Format(time.RFC3339)+`"`, time.Time{}))
	}
	w.run(b)
	w.expect(minutes("a", 2, int(start.Unix()), int(start.Unix())+60)...)
	w.expectDeadLetters("future-timestamp 0/1", "future-timestamp 0/2", "bad-timestamp 0/3")
}

// An open transaction keeps partition 1 from being fetched until partition 0 is drained.
func TestT4APartitionThatIsFetchedLastIsNotLate(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved = true
	w.Produce(w.series(0, "a", 0, 601)...)
	delayed := w.Begin().Produce(w.series(1, "a", 0, 601)...)
	w.start()
	w.awaitCommit(w.In, 0, 601)
	delayed.Commit()
	w.expect(minutes("a", 120, 0, 600)...)
	w.expectDeadLetters()
}

func TestT4ATopicThatIsFetchedLastIsNotLate(t *testing.T) {
	w := newWorld(t, 1)
	w.Also = w.Topic("also", 1)
	w.Produce(w.series(0, "a", 0, 601)...)
	other := w.series(0, "a", 0, 601)
	for _, r := range other {
		r.Topic = w.Also
	}
	delayed := w.Begin().Produce(other...)
	w.start()
	w.awaitCommit(w.In, 0, 0)
	w.silentFor(time.Second)
	delayed.Commit()
	w.expect(minutes("a", 120, 0, 600)...)
	w.expectDeadLetters()
}

func TestT6AFrozenInstanceHoldsTheWatermark(t *testing.T) {
	w := newWorld(t, 2)
	w.Moved, w.Session = true, 2*time.Minute
	w.spawn()
	frozen := w.spawn()
	w.awaitSpread(2)
	w.sendAll("a@0")
	w.settle()
	frozen.signal(syscall.SIGSTOP)
	w.Produce(append(w.series(0, "a", 1, 3601), w.series(1, "a", 1, 3601)...)...)
	w.eventually("the other instance has finished", func() bool {
		offsets := w.committed()[w.In]
		return max(offsets[0].At, offsets[1].At) == 3601
	})
	w.silentFor(time.Second)
	w.expectNoResults()
	frozen.signal(syscall.SIGCONT)
	w.expect(minutes("a", 120, 0, 3600)...)
	w.expectDeadLetters()
}

func (w *world) expectNoResults() {
	w.t.Helper()
	same(w.t, "results", kafkatest.Lines(w.results.Poll()), nil)
}

func TestT7LateRecordsRefireOrReachTheLateOutput(t *testing.T) {
	bothWays(t, 1, func(w *world) {
		w.Lateness = 30 * time.Second
		w.start()
		// A watermark crosses a repartition at each commit, so each record gets its own.
		for event := range strings.FieldsSeq("a@10 b@70 a@20 b@100 a@30=original") {
			w.send(0, event)
			w.settle()
		}
		w.expect("[0,60) a=1", "[0,60) a=2 late")
		letter := w.expectDeadLetters("late 0/4")[0]
		same(w.t, "facts", []string{string(letter.Key), string(letter.Value), kafkatest.Header(letter, "dead-letter-topic")}, []string{"a", "original", w.In})
	})
}

func TestT7InOneFetch(t *testing.T) {
	w := newWorld(t, 1)
	w.Lateness = 30 * time.Second
	w.send(0, "a@10 b@70 a@20 b@100 a@30")
	w.start()
	w.expect("[0,60) a=1", "[0,60) a=2 late")
	w.expectDeadLetters("late 0/4")
}

func TestT8TheWatermarkSurvivesALostDisk(t *testing.T) {
	bothWays(t, 1, func(w *world) {
		w.send(0, "a@10 a@130")
		in := w.spawn()
		w.expect("[0,60) a=1")
		in.kill()
		w.send(0, "a@20")
		w.spawn()
		w.expectDeadLetters("late 0/2")
		w.send(0, "a@190")
		w.expect("[0,60) a=1", "[120,180) a=1")
	})
}

func TestT8TheWatermarkSurvivesExpiredOffsets(t *testing.T) {
	bothWays(t, 1, func(w *world) {
		w.send(0, "a@10 a@130")
		in := w.start()
		w.expect("[0,60) a=1")
		in.stop()
		deleted, err := w.Admin.DeleteGroup(w.Context(), w.App)
		w.check(err)
		w.check(deleted.Err)
		w.send(0, "a@20")
		w.start()
		w.expectDeadLetters("late 0/2")
		w.expect("[0,60) a=1")
	})
}

func TestT9ASparseTopicDoesNotRunAhead(t *testing.T) {
	const day, sparseEvery = 86_400, 100
	w := newWorld(t, 1)
	w.Also, w.Memory = w.Topic("sparse", 1), 32<<20
	var sparse []*kgo.Record
	var want []string
	for at := 0; at < day+sparseEvery; at += sparseEvery {
		sparse = append(sparse, kafkatest.Record(w.Also, 0, "b", "1", second(at)))
		if at < day {
			want = append(want, minutes("b", 1, at/60*60, at/60*60+60)...)
		}
	}
	w.Produce(append(sparse, w.series(0, "a", 0, day+1)...)...)

	// The windows between the two topics' latest records are those that are open.
	var dense, widest time.Duration
	b := topology.New()
	events := w.source(b, nil).Peek(func(r record) {
		if at := r.Time.Sub(second(0)); r.Key == "a" {
			dense = at
		} else {
			widest = max(widest, at-dense)
		}
	})
	w.count(events).To(numbers(w.Out))
	w.BytesPerSecond = 1 << 20
	in := w.run(b)
	w.expect(append(want, minutes("a", 60, 0, day)...)...)
	in.stop()
	if allowed := time.Minute + sparseEvery*time.Second; widest > allowed {
		t.Errorf("the sparse topic ran %v ahead; the skew and one record allow %v", widest, allowed)
	}
}

func TestT10DaysFollowTheirTimeZone(t *testing.T) {
	w := newWorld(t, 1)
	zone, err := time.LoadLocation("Europe/Copenhagen")
	w.check(err)
	b := topology.New()
	topology.Aggregate(topology.Window(w.source(b, nil), window.Days(zone)), "counts", topology.Count[string]()).To(numbers(w.Out))
	var want []string
	for _, day := range []struct {
		month      time.Month
		day, hours int
	}{{3, 29, 24}, {3, 30, 23}, {3, 31, 24}, {10, 26, 25}} {
		start, end := time.Date(2025, day.month, day.day, 0, 0, 0, 0, zone), time.Date(2025, day.month, day.day+1, 0, 0, 0, 0, zone)
		var records []*kgo.Record
		for at := start; at.Before(end); at = at.Add(time.Hour) {
			records = append(records, kafkatest.Record(w.In, 0, "a", "1", at))
		}
		w.Produce(records...)
		want = append(want, fmt.Sprintf("[%d,%d) a=%d", start.Unix(), end.Unix(), day.hours))
	}
	w.Produce(kafkatest.Record(w.In, 0, "a", "1", time.Date(2025, 11, 1, 0, 0, 0, 0, zone)))
	w.run(b)
	w.expect(want...)
}

func TestT11AWindowFiresForAKeyThatNeverReturns(t *testing.T) {
	bothWays(t, 1, func(w *world) {
		w.send(0, "a@10")
		in := w.spawn()
		w.expect()
		in.kill()
		w.spawn()
		w.send(0, "b@70")
		w.expect("[0,60) a=1")
	})
}

func TestT11AClockDeadlineSurvivesALostDisk(t *testing.T) {
	w := newWorld(t, 1)
	w.Early = 8 * time.Second
	w.send(0, "a@10")
	in := w.spawn()
	w.settle()
	in.kill()
	in = w.spawn()
	w.expect("[0,60) a=1 early")
	in.stop()
	w.spawn()
	w.send(0, "a@70=arm")
	w.expect("[0,60) a=1 early", "[0,60) a=1")
}

func TestT12OldEventsOutliveRetention(t *testing.T) {
	t.Parallel()
	k := kafkatest.New(t)
	if k.Real {
		k = kafkatest.StartCluster(t, 1, "log.retention.ms=86400000", "log.retention.check.interval.ms=200", "log.initial.task.delay.ms=0").Kafka
	}
	w := worldOn(t, k, 1)
	w.Moved = true
	then := int(time.Now().AddDate(0, -1, 0).Unix()) / 60 * 60
	w.send(0, fmt.Sprintf("a@%d a@%d", then, then+10))
	in := w.start()
	w.settle()
	in.stop()
	if k.Real { // a topic with the broker's retention shows when that has run
		canary := k.Topic("canary", 1, "retention.ms=86400000")
		k.Produce(kafkatest.Record(canary, 0, "a", "1", second(then)))
		w.eventually("retention has run", func() bool {
			starts, err := k.Admin.ListStartOffsets(t.Context(), canary)
			return err == nil && starts[canary][0].Offset > 0
		})
	}
	w.start()
	w.send(0, fmt.Sprintf("a@%d", then+70))
	w.expect(minutes("a", 2, then, then+60)...)
}

func TestT12ASinkWarnsOfRetentionOrStampsWithTheClock(t *testing.T) {
	w := newWorld(t, 1)
	short, stamped := w.Topic("short", 1, "retention.ms=86400000"), w.Topic("stamped", 1, "retention.ms=86400000")
	b := topology.New()
	counts := w.count(w.source(b, nil))
	counts.To(numbers(short))
	counts.To(numbers(stamped), topology.ClockTimestamps())
	w.send(0, "a@10 a@70")
	began := time.Now().Truncate(time.Millisecond)
	in := w.run(b)
	if at := w.Read(stamped).Await(1)[0].Timestamp; at.Before(began) {
		t.Errorf("the result is stamped %v", at)
	}
	in.awaitLog("topic=" + short)
	in.stop()
	if log := in.log(); !strings.Contains(log, "retention") || strings.Contains(log, stamped) {
		t.Errorf("only %s should be warned of:\n%s", short, log)
	}
}
