package runtime

import (
	"context"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A batch or micro-batch reads its sources up to limits. Those are no cut at one moment:
// brokers answer at different times, and each instance asks for itself. A lookup must
// still see every row that was written before a record, and none that was written after.

// lookupTopics are the inputs through which records and rows come to lookups.
type lookupTopics struct{ streams, tables map[string]bool }

func lookupTopicsOf(p *plan.Plan) lookupTopics {
	l := lookupTopics{map[string]bool{}, map[string]bool{}}
	note := func(topics map[string]bool, inputs ...*plan.Input) {
		for _, input := range slices.Concat(append(p.Relays(inputs), inputs)...) {
			topics[input.Topic] = true
		}
	}
	for _, stage := range p.Stages {
		for _, input := range stage.Inputs {
			if len(input.After) > 0 {
				note(l.streams, input)
				note(l.tables, input.After...)
			}
		}
	}
	return l
}

// extendTables lists the ends of tables again, so that they hold all that was written before the streams' ends.
func (e *env) extendTables(ctx context.Context, partitions []wire.Partition, ends []int64) error {
	if len(e.lookups.tables) == 0 {
		return nil
	}
	later, err := e.Cluster.ListOffsets(ctx, plan.Latest, partitions)
	for i, p := range partitions {
		if err == nil && e.lookups.tables[p.Topic] && !e.lookups.streams[p.Topic] {
			ends[i] = later[i]
		}
	}
	return err
}

// cutShort lowers a survey's ends to the limits, wherever nothing needs to wait for what lies past them.
// In a micro-batch, the rest of a stream may still need the rows that a table has replaced.
// And if another instance has read a stream further than this one would, the rest of a table may precede it.
func (sv *surveyor) cutShort(partitions []wire.Partition, committed []cluster.Committed, ends []int64) {
	limits := sv.news.read().limits
	overtaken := false
	for i, p := range partitions {
		limit, limited := limits[p]
		overtaken = overtaken || limited && sv.lookups.streams[p.Topic] && committed[i].Offset > limit
	}
	for i, p := range partitions {
		needed := sv.lookups.streams[p.Topic] || sv.lookups.tables[p.Topic] && overtaken
		if sv.drain != nil { // it has read the tables as far as any record under way needs
			if needed = sv.lookups.streams[p.Topic] && !sv.lookups.tables[p.Topic]; needed && sv.drain.held[p.Topic] > 0 {
				ends[i] = wire.EndOfTime // the records that it leaves still need what the tables replace
			}
		}
		if limit, limited := limits[p]; limited && (sv.Batch != nil || !needed) {
			ends[i] = min(ends[i], limit)
		}
	}
}

// streamOffsetsInDoubt reports that cutShort could not tell how far a stream has been read.
func (e *env) streamOffsetsInDoubt(partitions []wire.Partition, committed []cluster.Committed) bool {
	for i, p := range partitions {
		if committed[i].Pending && e.lookups.streams[p.Topic] && e.catalog.uses[p.Topic] != useRepartition {
			return true
		}
	}
	return false
}
