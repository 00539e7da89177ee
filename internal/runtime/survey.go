package runtime

import (
	"context"
	"maps"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const longestSurveyPause = 1000

// runSurveys finds out how far the application has come with its input, for as long
// as some task waits for a table or a stream to catch up.
func (in *Instance) runSurveys(ctx context.Context) error {
	partitions := in.sourcePartitions(plan.Source, plan.Repartition, plan.Link)
	shortest := min(max(in.CommitInterval/4, 5), 100)
	pause := shortest
	var retry backoff
	var last map[wire.Partition]task.Extent
	for timer := in.Host.NewSignal(); ctx.Err() == nil; {
		if !in.surveyWanted.Swap(false) {
			in.wakeSurveyor.Wait(ctx, wire.EndOfTime)
			continue
		}
		next := in.Host.Now() + pause
		s, err := in.takeSurvey(ctx, partitions)
		if final(err) {
			return err
		} else if err != nil {
			in.backOff(ctx, &retry, err)
			in.surveyWanted.Store(true)
			next = retry.until
		} else if s == nil {
			in.surveyWanted.Store(true)
		} else {
			retry.succeeded()
			// What a task waits for may not be read until the next micro-batch.
			if maps.EqualFunc(last, s.Partitions, func(a, b task.Extent) bool { return a.Committed == b.Committed }) {
				pause = max(min(2*pause, in.Schedule/4, longestSurveyPause), shortest)
			} else {
				pause, last = shortest, s.Partitions
			}
			in.locked(func() {
				in.surveyed = s
				in.wakeWorkers()
			})
		}
		timer.Wait(ctx, next)
	}
	return nil
}

// takeSurvey reads the offsets before the ends. What a task had committed by then is thus within the ends of its outputs.
// It returns nil if it must be taken again.
func (in *Instance) takeSurvey(ctx context.Context, partitions []wire.Partition) (*task.Survey, error) {
	s := &task.Survey{Number: in.surveysBegun.Add(1), Partitions: make(map[wire.Partition]task.Extent, len(partitions))}
	committed := make([]cluster.Committed, len(partitions))
	// Without a repartition or limits, a task waits only for its own reading.
	if in.Schedule > 0 || in.Batch != nil || slices.ContainsFunc(in.Plan.Stages, func(s *plan.Stage) bool { return len(s.Repartitions) > 0 }) {
		var err error
		if committed, err = in.Cluster.Committed(ctx, partitions, in.Schedule > 0); err != nil || in.streamOffsetsInDoubt(partitions, committed) {
			return nil, err
		}
	}
	ends, err := in.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	if err != nil {
		return nil, err
	}
	in.cutShort(partitions, committed, ends)
	for i, p := range partitions {
		s.Partitions[p] = task.Extent{Committed: committed[i].Offset, End: ends[i]}
	}
	return s, nil
}

// askForSurvey passes on the tasks' wishes.
func (w *worker) askForSurvey() {
	begun, wanted := w.surveysBegun.Load(), false
	for _, j := range w.jobs {
		wanted = j.task.WantsSurvey(begun) || wanted
	}
	if wanted && !w.surveyWanted.Swap(true) {
		w.wakeSurveyor.Notify()
	}
}
