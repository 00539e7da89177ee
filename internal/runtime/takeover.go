package runtime

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

var errPending = errors.New("a transaction of the task's last owner is still open")

// begin starts copying. The order is what makes a restore complete: once a
// task's offsets are stable, no earlier owner can commit any more, so the high
// watermarks listed afterwards cover all that they ever wrote.
func (r *restorer) begin(ctx context.Context, wanted []*copySet) error {
	// First the offsets. Tasks whose offsets are still pending are tried again later.
	settled, err := r.readOffsets(ctx, wanted)
	if err != nil {
		return err
	}
	var partitions []wire.Partition
	for _, c := range settled {
		partitions = append(partitions, c.slot.changelogs...)
	}
	// Then the ends, which are the targets. They are high watermarks: the last stable
	// offset could lie before a committed record, behind another open transaction.
	start, end, err := r.bounds(ctx, partitions)
	if err != nil {
		return err
	}
	for _, c := range settled {
		for _, p := range c.slot.changelogs {
			// Vetting may drop the local copy, so it comes before the mirror reads its checkpoint.
			if err := r.vet(p, []wire.Partition{p}, start, end); err != nil {
				return err
			}
			c.mirrors = append(c.mirrors, r.mirror(p, p, start[0], end[0]))
			start, end = start[1:], end[1:]
		}
		c.queued, c.began, r.copies = r.queue.isLarge(c), r.Host.Now(), append(r.copies, c)
	}
	if len(settled) < len(wanted) {
		return errPending
	}
	return nil
}

// readOffsets finds where the active tasks' inputs stand. It leaves out the
// tasks whose offsets an open transaction may yet change.
func (r *restorer) readOffsets(ctx context.Context, wanted []*copySet) (settled []*copySet, _ error) {
	var partitions []wire.Partition
	for _, c := range wanted {
		if c.active {
			inputs, _ := r.inputs(c.slot)
			partitions = append(partitions, inputs...)
		}
	}
	// Standbys need no offsets: they never run from this copy without starting again as active.
	committed, err := r.Cluster.Committed(ctx, partitions, true)
	if err != nil {
		return nil, err
	}
	var fresh []startingInput
	for _, c := range wanted {
		pending := false
		if n := len(c.slot.stage.Inputs); c.active {
			c.opening = opening{committed: slices.Repeat([]int64{-1}, n), start: make([]int64, n), epochs: make([]int32, n)}
			inputs, places := r.inputs(c.slot)
			for i, place := range places {
				c.opening.committed[place], pending = committed[i].Offset, pending || committed[i].Pending
				c.opening.epochs[place] = committed[i].Epoch
				if committed[i].Offset < 0 {
					fresh = append(fresh, startingInput{inputs[i], r.startAt(c.slot.stage.Inputs[place]), &c.opening.start[place]})
				}
			}
			committed = committed[len(places):]
		}
		if !pending {
			settled = append(settled, c)
		}
	}
	if err := r.spareAdded(ctx, fresh); err != nil {
		return nil, err
	}
	return settled, r.resolve(ctx, fresh)
}

// spareAdded has a partition start at its beginning, and not at its latest offset,
// if it was added after the application first ran. Partition 0 tells.
func (r *restorer) spareAdded(ctx context.Context, fresh []startingInput) error {
	firstCounts := map[string]int32{}
	for i, input := range fresh {
		if input.at != plan.Latest || input.partition.Index == 0 {
			continue
		}
		topic := input.partition.Topic
		if _, known := firstCounts[topic]; !known {
			committed, err := r.Cluster.Committed(ctx, []wire.Partition{{Topic: topic}}, false)
			if err != nil {
				return err
			}
			firstCounts[topic] = math.MaxInt32
			if progress, ran := wire.ParseProgress(committed[0].Metadata); ran {
				firstCounts[topic] = wire.ParseNote(progress.Note).FirstCount // 0 from the first release
			}
		}
		if input.partition.Index >= firstCounts[topic] {
			fresh[i].at = plan.Earliest
		}
	}
	return nil
}

// A startingInput has no committed offset.
type startingInput struct {
	partition wire.Partition
	at        int64
	offset    *int64
}

func (e *env) startAt(input *plan.Input) int64 {
	if input.Kind == plan.Repartition || e.Batch != nil && input.StartAt == plan.Latest {
		return plan.Earliest
	}
	return input.StartAt
}

// resolve turns starting points into offsets.
func (e *env) resolve(ctx context.Context, inputs []startingInput) error {
	for len(inputs) > 0 {
		at := inputs[0].at
		var partitions []wire.Partition
		var alike, rest []startingInput
		for _, input := range inputs {
			if input.at == at {
				partitions, alike = append(partitions, input.partition), append(alike, input)
			} else {
				rest = append(rest, input)
			}
		}
		// With no record as late as a time, reading starts at the end as it was before asking.
		for _, query := range slices.Compact([]int64{plan.Latest, at}) {
			offsets, err := e.Cluster.ListOffsets(ctx, query, partitions)
			if err != nil {
				return err
			}
			for i, offset := range offsets {
				if offset >= 0 {
					*alike[i].offset = offset
				}
			}
		}
		inputs = rest
	}
	return nil
}
