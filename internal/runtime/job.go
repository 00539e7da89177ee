package runtime

import (
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// A job is a task that a worker has open.
type job struct {
	*slot
	task              *task.Task
	feeds             []*inputFeed
	returns           *inputFeed // or nil
	returnsID         [16]byte
	readers           []disk.Reader
	leaveBy           int64 // if not zero, it closes after its next commit, or then
	followedAt        int64
	unlogged          []wire.Output // go with its first commit
	warnAt            int64         // the earliest that a stall is logged again
	backlogged        bool          // its last turn left records unread
	served            bool          // it has had a turn since the last commit
	openedAt          int64
	committedAt       int64 // when it last committed all that it had
	beatAt            int64 // the clock at which the next beat is expected, or 0
	fillsLaterWindows bool  // its records are a whole beat ahead of its watermark
	spent             int64 // on processing, since its last commit
}

// An inputFeed is a feed as a task sees it.
type inputFeed struct {
	cluster.Feed
	input      *plan.Input
	partition  wire.Partition
	position   int64
	end        int64  // at which a batch ends
	limit      *int64 // nil unless a batch or micro-batch has set one
	tempo      tempo
	restsUntil int64
}

func (f *inputFeed) SeekTo(offset int64) {
	f.position = offset
	f.Feed.SeekTo(offset)
}

func (f *inputFeed) Next() (records []wire.Record, position int64) {
	records, f.position = f.Feed.Next()
	return records, f.position
}

// End stops at the limit: a table that has caught up with this micro-batch says nothing of the next one's records.
func (f *inputFeed) End() int64 {
	if f.limit != nil {
		return min(f.Feed.End(), *f.limit)
	}
	return f.Feed.End()
}

func (f *inputFeed) Ended() bool { return f.position >= f.end }

func (j *job) holding() bool {
	return slices.ContainsFunc(j.feeds, (*inputFeed).Holding)
}

func (j *job) limit(limits map[wire.Partition]int64) {
	for _, f := range j.feeds {
		if limit, ok := limits[f.partition]; ok {
			f.Limit(limit)
			f.limit = &limit
		}
	}
}

func (w *worker) open(s *slot, limits map[wire.Partition]int64) (err error) {
	j := &job{slot: s, openedAt: w.Host.Now()}
	for _, p := range s.changelogs {
		w.readers[p] = w.Disk.Reader(p)
		j.readers = append(j.readers, w.readers[p])
	}
	feeds := make([]task.Feed, len(s.stage.Inputs))
	partitions, places := w.inputs(s)
	for i, p := range partitions {
		resume := cluster.Committed{Offset: s.opening.committed[places[i]], Epoch: s.opening.epochs[places[i]]}
		f := &inputFeed{Feed: w.feed(p, resume, w.wake), input: s.stage.Inputs[places[i]], partition: p, end: wire.EndOfTime}
		if end, ok := limits[p]; ok && w.Batch != nil {
			f.end = end
		}
		feeds[places[i]], j.feeds = f, append(j.feeds, f)
	}
	j.limit(limits)
	start := func(input int) int64 { return s.opening.start[input] }
	err = w.checkInputs(j)
	if err == nil {
		j.task, err = w.set.Open(s.stage, s.partition, feeds, s.opening.committed, start, w.Host.Now())
	}
	if err != nil {
		w.release(j)
		return err
	}
	w.jobs, w.reportedAt = append(w.jobs, j), 0
	return nil
}

func (e *env) feed(p wire.Partition, resume cluster.Committed, wake Signal) cluster.Feed {
	t := e.catalog.topics[p.Topic]
	return e.Cluster.Feed(cluster.FeedSpec{Partition: p, TopicID: t.ID, Compacted: t.compacted() || t.settings == nil, Wake: wake.Notify, Resume: resume})
}

func (w *worker) release(j *job) {
	for _, f := range j.feeds {
		f.Close()
	}
	if j.returns != nil {
		j.returns.Close()
	}
	for i, p := range j.changelogs {
		j.readers[i].Rest()
		delete(w.readers, p)
	}
	w.table.locked(func() {
		j.phase, j.wantsPeer, j.gathering = copying, false, false
		if w.table.state != Stopping { // the last status is a batch's result
			j.status, j.finished = nil, false
		}
		j.restart()
	})
	w.table.wakeRestorer.Notify()
	w.table.wakeMember.Notify()
}
