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

// A surveyor finds out how far the application has come with its input, for as long
// as some task waits for a table or a stream to catch up.
type surveyor struct {
	*env
	news *inputNews
}

func (sv *surveyor) run(ctx context.Context) error {
	partitions := sv.sourcePartitions(plan.Source, plan.Repartition, plan.Link)
	shortest := min(max(sv.CommitInterval/4, 5), 100)
	pause := shortest
	var retry backoff
	var last map[wire.Partition]task.Extent
	for timer := sv.Host.NewSignal(); ctx.Err() == nil; {
		if !sv.news.surveyWanted.Swap(false) {
			sv.news.wakeSurveyor.Wait(ctx, wire.EndOfTime)
			continue
		}
		next := sv.Host.Now() + pause
		s, err := sv.takeSurvey(ctx, partitions)
		if final(err) {
			return err
		} else if err != nil {
			sv.backOff(ctx, &retry, err)
			sv.news.surveyWanted.Store(true)
			next = retry.until
		} else if s == nil {
			sv.news.surveyWanted.Store(true)
		} else {
			retry.succeeded()
			// What a task waits for may not be read until the next micro-batch.
			if maps.EqualFunc(last, s.Partitions, func(a, b task.Extent) bool { return a.Committed == b.Committed }) {
				pause = max(min(2*pause, sv.Schedule/4, longestSurveyPause), shortest)
			} else {
				pause, last = shortest, s.Partitions
			}
			sv.news.publish(func(b *bulletin) { b.survey = s })
		}
		timer.Wait(ctx, next)
	}
	return nil
}

// takeSurvey reads the offsets before the ends. What a task had committed by then is thus within the ends of its outputs.
// It returns nil if it must be taken again.
func (sv *surveyor) takeSurvey(ctx context.Context, partitions []wire.Partition) (*task.Survey, error) {
	s := &task.Survey{Number: sv.news.surveysBegun.Add(1), Partitions: make(map[wire.Partition]task.Extent, len(partitions))}
	committed := make([]cluster.Committed, len(partitions))
	// Without a repartition or limits, a task waits only for its own reading.
	if sv.Schedule > 0 || sv.Batch != nil || sv.drain != nil || slices.ContainsFunc(sv.Plan.Stages, func(s *plan.Stage) bool { return len(s.Repartitions) > 0 }) {
		var err error
		if committed, err = sv.Cluster.Committed(ctx, partitions, sv.Schedule > 0); err != nil || sv.streamOffsetsInDoubt(partitions, committed) {
			return nil, err
		}
	}
	ends, err := sv.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	if err != nil {
		return nil, err
	}
	sv.cutShort(partitions, committed, ends)
	for i, p := range partitions {
		s.Partitions[p] = task.Extent{Committed: committed[i].Offset, End: ends[i]}
	}
	return s, nil
}

// askForSurvey passes on the tasks' wishes.
func (w *worker) askForSurvey() {
	begun, wanted := w.news.surveysBegun.Load(), false
	for _, j := range w.jobs {
		wanted = j.task.WantsSurvey(begun) || wanted
	}
	if wanted && !w.news.surveyWanted.Swap(true) {
		w.news.wakeSurveyor.Notify()
	}
}
