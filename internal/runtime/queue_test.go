package runtime

import (
	"slices"
	"testing"
	"time"
)

func queuedSets(q *restoreQueue, sizes ...int64) (sets []*copySet) {
	for _, size := range sizes {
		c := &copySet{active: true, mirrors: []*mirror{{target: size}}}
		c.queued = q.isLarge(c)
		sets = append(sets, c)
	}
	return sets
}

func TestLargeRestoresTakeTurnsUnlessKafkaIsSlow(t *testing.T) {
	q := &restoreQueue{large: 100}
	sets := queuedSets(q, 1000, 1000, 5, 1000, 1000, 1000, 1000)
	expect := func(when string, now int64, want ...int) {
		t.Helper()
		q.admit(sets, now)
		var got []int
		for i, c := range sets {
			if !c.queued {
				got = append(got, i)
			}
		}
		if !slices.Equal(got, want) || q.waiting != (len(want) < len(sets)) {
			t.Errorf("%s, %v have started (waiting: %t), want %v", when, got, q.waiting, want)
		}
	}
	expect("at first", 0, 0, 2)
	q.idle = queueReview / 4
	expect("while the restorer is busy", queueReview, 0, 2)
	sets[0].mirrors[0].position = 950
	expect("near the end of the first", queueReview+1, 0, 1, 2)
	q.idle = queueReview
	expect("after a wait for Kafka", 2*queueReview, 0, 1, 2, 3)
	q.idle = queueReview
	expect("after another", 3*queueReview, 0, 1, 2, 3, 4, 5)
	q.idle = queueReview
	expect("after a third", 4*queueReview, 0, 1, 2, 3, 4, 5, 6)
}

func TestTimeLeftIncludesTheRestoresAhead(t *testing.T) {
	q := &restoreQueue{large: 100}
	sets := queuedSets(q, 1000, 500, 2000)
	q.admit(sets, 0)
	forecastAt := func(now int64) (left []time.Duration) {
		var f forecast
		for _, c := range sets {
			p := Restore{Left: c.left()}
			if !c.queued && now > 0 {
				p.TimeLeft = 10 * time.Second
			}
			left = append(left, f.timeLeft(c, p))
		}
		return left
	}
	if got := forecastAt(0); !slices.Equal(got, []time.Duration{0, 0, 0}) {
		t.Errorf("before any progress the estimates are %v, want none", got)
	}
	if got, want := forecastAt(1), []time.Duration{10 * time.Second, 15 * time.Second, 35 * time.Second}; !slices.Equal(got, want) {
		t.Errorf("the estimates are %v, want %v", got, want)
	}
}
