package runtime

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const (
	watchInterval    = 2000
	purgeInterval    = 5000
	progressInterval = 250
	// purgeRefusedFor is how long a refusal to purge is taken to stand.
	purgeRefusedFor = 600_000
	// maxAbsences is how often a topic must be missing, since a broker that has
	// just started may not know of it yet.
	maxAbsences = 3
)

// A janitor does what is needed now and then.
type janitor struct {
	*env
	news    *inputNews
	running func() []task.InputStatus // the inputs of the tasks that run here

	uses      map[string]use
	absences  int
	throttled int64 // the total of pauses, when last looked at
	purged    map[wire.Partition]int64
	stranded  map[wire.Partition]int64 // the ends of returns that have been warned of
	purgeAt   int64                    // the earliest that it is tried again after a refusal
}

// A chore is done at each multiple of its interval, and again soon if it fails.
type chore struct {
	every int64
	do    func(context.Context) error
	due   int64
	retry backoff
}

func newJanitor(e *env, news *inputNews, running func() []task.InputStatus) *janitor {
	return &janitor{
		env: e, news: news, running: running, uses: topicUses(e.Plan),
		purged: map[wire.Partition]int64{}, stranded: map[wire.Partition]int64{},
	}
}

func (j *janitor) run(ctx context.Context) error {
	chores := []*chore{{every: watchInterval, do: j.watch}, {every: purgeInterval, do: j.purge}, {every: describeAgain, do: j.refresh},
		{every: throttleInterval, do: j.warnOfThrottling}}
	if j.Batch == nil {
		chores = append(chores, &chore{every: watchInterval, do: j.findReturns})
	}
	if j.Batch == nil && len(j.Plan.Sets()) > 0 {
		chores = append(chores, &chore{every: matchInterval, do: j.findMembers})
	}
	if j.Schedule > 0 {
		chores = append(chores, &chore{every: j.Schedule, do: func(ctx context.Context) error { return j.setLimits(ctx, j.news) }})
	}
	if j.Batch != nil && j.Batch.Progress != nil {
		chores = append(chores, &chore{every: progressInterval, do: func(context.Context) error {
			j.Batch.Progress(j.news.batchProgress(j.running()))
			return nil
		}})
	}
	for timer := j.Host.NewSignal(); ctx.Err() == nil; {
		next := wire.EndOfTime
		for _, c := range chores {
			if now := j.Host.Now(); now >= c.due {
				var err error
				if c.due != 0 {
					err = c.do(ctx)
				}
				c.due = (now/c.every + 1) * c.every
				if final(err) {
					return err
				} else if err != nil {
					j.backOff(ctx, &c.retry, err)
					c.due = c.retry.until
				} else {
					c.retry.succeeded()
				}
			}
			next = min(next, c.due)
		}
		timer.Wait(ctx, next)
	}
	return nil
}

// watch notices topics that have gone, been created again, or grown.
func (j *janitor) watch(ctx context.Context) error {
	names := slices.Sorted(maps.Keys(j.uses))
	meta, err := j.Cluster.Describe(ctx, names)
	if err != nil {
		return err
	}
	for _, name := range names {
		was, is, u := j.catalog.topics[name], meta.Topics[name], j.uses[name]
		written := u == useSink || u == useLink || u == useDeadLetter
		switch {
		case is.Partitions == 0:
			j.absences++
			if j.absences < maxAbsences {
				return nil
			}
			if err := j.lostMember(name); err != nil {
				return err
			}
			return fmt.Errorf("%w: %s was deleted while in use; create it again, and reset the application if it was internal", cluster.ErrMissingTopic, name)
		case written:
		case is.ID != was.ID:
			return fmt.Errorf("%w: %s was deleted and created again while in use, so its offsets mean nothing now; reset the application", cluster.ErrOffsetsGone, name)
		case is.Partitions > was.Partitions && j.Batch == nil && j.drain == nil:
			j.Logger.Info("a topic gained partitions; starting again", "topic", name, "from", was.Partitions, "to", is.Partitions)
			return ErrRestart
		}
	}
	j.absences = 0
	return nil
}

// refresh follows the partition counts and settings of the topics that tasks write.
func (j *janitor) refresh(ctx context.Context) error {
	j.catalog.mu.Lock()
	maps.DeleteFunc(j.catalog.destinations, func(_ string, d destination) bool { return d.Partitions == 0 })
	names := slices.Sorted(maps.Keys(j.catalog.destinations))
	j.catalog.mu.Unlock()
	_, err := j.catalog.refresh(ctx, slices.DeleteFunc(names, func(name string) bool { return j.uses[name] == useChangelog }))
	return err
}

// purge deletes the repartition records that this instance's tasks have committed.
func (j *janitor) purge(ctx context.Context) error {
	var before []task.Offset
	for _, input := range j.running() {
		if j.uses[input.Topic] == useRepartition && input.Committed > j.purged[input.Partition] {
			before = append(before, task.Offset{Partition: input.Partition, Offset: input.Committed})
		}
	}
	if len(before) == 0 || j.Host.Now() < j.purgeAt {
		return nil
	}
	if err := j.Cluster.Purge(ctx, before); errors.Is(err, cluster.ErrDenied) || errors.Is(err, cluster.ErrRefused) {
		j.purgeAt = j.Host.Now() + purgeRefusedFor
		j.Logger.Warn("processed records cannot be purged, so repartition topics grow until their retention ends; "+
			"grant Delete on them, or limit their retention and accept that with TopicSettings", "error", err)
		return nil
	} else if err != nil {
		return err
	}
	for _, o := range before {
		j.purged[o.Partition] = o.Offset
	}
	return nil
}
