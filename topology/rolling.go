package topology

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/aggregation"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/intact"
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/shape"
)

// A Frame says which of its key's records a record's [Rolling] aggregate covers.
type Frame struct {
	name  string
	reach aggregation.Frame
	err   error
}

// Preceding covers the event times from d before the record's up to its own, both included, as SQL's
// RANGE … PRECEDING does. Records of one key and time thus have the same aggregate.
func Preceding(d time.Duration) Frame {
	reach, err := millis.FromDuration("the frame", d, 0)
	return Frame{millis.Format(reach) + " preceding", aggregation.Frame{Reach: reach}, err}
}

// PrecedingRecords covers the record and the n before it in event time, as SQL's ROWS n PRECEDING
// does. Records of one time are in the order of their encodings. A key's frame is kept for good.
func PrecedingRecords(n int) Frame {
	f := Frame{name: strconv.Itoa(n) + " records preceding", reach: aggregation.Frame{ByCount: true, Reach: int64(n)}}
	if n < 0 {
		f.err = fmt.Errorf("its frame is %d records; it cannot be negative", n)
	}
	return f
}

// Rolling replaces each record's value by what f makes of it and the aggregate of its frame, as SQL's
// OVER does. A record waits, encoded by values, until the watermark has passed its time; one that is behind
// the watermark is a dead letter with the reason "late". The aggregator must remove or merge, and is
// called a few times for each record, however long the frame is. All records of a key must be on one
// partition. The state is kept in the topic <app>-<name>-changelog.
func Rolling[K, V, R, Out any](s Stream[K, V], name string, frame Frame, values codec.Codec[V], aggregator Aggregator[V, R], f func(K, V, R) Out) Stream[K, Out] {
	values = operator.OrDefault(values)
	step := &plan.Step{Kind: "rolling", Name: name, Outputs: 1, Final: true, Delays: true}
	step.Shape = newShape(shape.Rolling, operator.Typed(s.keys), operator.Typed(values))
	step.Shape.Reach = &shape.Reach{Before: frame.reach.Reach, Records: frame.reach.ByCount}
	g := declare(step, s.input())
	g.Fail(step, checkRolling(frame, s.traits), s.checkCountedOnce(), need(values != nil, "value codec"), intact.Storable(values), need(f != nil, "function"))
	if g.Fail(step, need(aggregator.define != nil, "aggregator")); aggregator.define != nil {
		trial, _ := aggregator.define(use{label: step.Label})
		d, err := aggregator.define(use{label: step.Label, shape: step.Shape, signed: trial.bind(nil, nil).NeedsRemove()})
		step.Build = aggregation.Rolling[V, R, Out]{Frame: frame.reach, Values: values, Aggregate: d.bind, Combine: func(m *flow.Meta, value V, result R) Out {
			return f(flow.Key(s.keys, m), value, result)
		}}.Build
		g.Fail(step, err, describeRolling(step, frame, d.name, &d.bind(nil, nil).Fold))
	}
	s.ordered = false
	return Stream[K, Out]{g, plan.Port{Step: step}, s.keys, s.traits}
}

func checkRolling(frame Frame, in traits) error {
	switch {
	case frame.name == "":
		return errors.New("it has no frame; pass Preceding or PrecedingRecords")
	case in.retracts:
		return errors.New("its input has retractions, which would change results that it has given; have the earlier step emit once, " +
			"with window.Accumulating and no early or late panes, or keep the latest rows of a table with Regroup and TopN")
	case in.global:
		return errors.New("its input is panes of the global window, which all lie at the end of time; use time windows in the earlier step")
	}
	return frame.err
}

// describeRolling gives a step its shape, and checks that its aggregate can roll.
func describeRolling(step *plan.Step, frame Frame, aggregate string, fold *aggregation.Fold) error {
	way, errs := "removing", checkFold(fold)
	if !fold.NeedsRemove() {
		way = "merging"
	} else if !fold.Removes {
		errs = append(errs, errors.New("its aggregator cannot let go of a value; use Accumulate with a Remove or a Merge function, "+
			"and combine CountDistinct or WholeWindow only with parts that remove"))
	}
	step.Detail = aggregate + "; " + frame.name
	step.Shape.Aggregate, step.Shape.Accumulator, step.Shape.Variant = aggregate, fold.Format, way
	return errors.Join(errs...)
}
