package runtime

import "time"

const (
	// bytesPerOffset is a guess, by which a restore is large if it fills about half a batch.
	bytesPerOffset = 128
	// queueReview is how often a queue asks whether the restorer has enough to do.
	queueReview = 400
)

// A restoreQueue has the large restores of active tasks go one after the other. The first
// task then runs sooner, and a batch holds one task's keys, so Pebble has fewer tables to merge.
// While the restorer mostly waits for Kafka, it lets ever more go at once.
type restoreQueue struct {
	large   int64 // in offsets
	width   int
	waiting bool

	reviewedAt int64
	idle       int64 // the milliseconds since then that went to no restore
}

func (c *copySet) left() (offsets int64) {
	for _, m := range c.mirrors {
		offsets += max(m.target-m.position, 0)
	}
	return offsets
}

func (q *restoreQueue) isLarge(c *copySet) bool { return c.active && c.left() > q.large }

// admit starts as many queued sets as there is room for.
func (q *restoreQueue) admit(sets []*copySet, now int64) {
	if !q.waiting {
		q.width, q.reviewedAt, q.idle = 1, now, 0
	} else if passed := now - q.reviewedAt; passed >= queueReview {
		if 2*q.idle > passed {
			q.width *= 2
		}
		q.reviewedAt, q.idle = now, 0
	}
	room := q.width
	for _, c := range sets {
		if !c.queued && q.isLarge(c) {
			room--
		}
	}
	q.waiting = false
	for _, c := range sets {
		if c.queued && room > 0 {
			c.queued, c.began = false, now
			room--
		}
		q.waiting = q.waiting || c.queued
	}
}

// A forecast extends the pace of the longest restore under way to those queued behind it.
type forecast struct {
	ahead     time.Duration
	perOffset float64
}

// timeLeft takes the sets in their order.
func (f *forecast) timeLeft(c *copySet, p Restore) time.Duration {
	switch {
	case c.queued:
		f.ahead += time.Duration(f.perOffset * float64(p.Left))
		return f.ahead
	case c.active && p.TimeLeft > f.ahead:
		f.ahead, f.perOffset = p.TimeLeft, float64(p.TimeLeft)/float64(p.Left)
	}
	return p.TimeLeft
}
