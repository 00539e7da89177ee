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
type lookupTopics struct {
	streams, tables map[string]bool
	rowsFor         map[string][]string // by each of the streams, the tables that its records wait for
}

func lookupTopicsOf(p *plan.Plan) lookupTopics {
	l := lookupTopics{map[string]bool{}, map[string]bool{}, map[string][]string{}}
	note := func(topics map[string]bool, inputs ...*plan.Input) (names []string) {
		for _, input := range slices.Concat(append(p.Relays(inputs), inputs)...) {
			topics[input.Topic], names = true, append(names, input.Topic)
		}
		return names
	}
	for _, stage := range p.Stages {
		for _, input := range stage.Inputs {
			if len(input.After) == 0 {
				continue
			}
			tables := note(l.tables, input.After...)
			for _, stream := range note(l.streams, input) {
				l.rowsFor[stream] = append(l.rowsFor[stream], tables...)
			}
		}
	}
	return l
}

// spareListings is how many listings a batch gives a topic that looks itself up to stand still.
const spareListings = 20

// extendTables lists the ends of tables again, so that they hold all that was written before the streams' ends.
// A table that is also a stream then has records that need later rows in turn. A micro-batch has those wait for
// the next one. A batch has no next, so it lists until no such end moves.
func (e *env) extendTables(ctx context.Context, partitions []wire.Partition, ends []int64) error {
	stale := e.lookups.tables
	for range len(e.lookups.tables) + spareListings {
		if !slices.ContainsFunc(partitions, func(p wire.Partition) bool { return stale[p.Topic] }) {
			return nil
		}
		later, err := e.Cluster.ListOffsets(ctx, plan.Latest, partitions)
		if err != nil {
			return err
		}
		next := map[string]bool{}
		for i, p := range partitions {
			if !stale[p.Topic] || later[i] <= ends[i] || e.Batch == nil && e.lookups.streams[p.Topic] {
				continue
			}
			ends[i] = later[i]
			for _, table := range e.lookups.rowsFor[p.Topic] {
				// One partition is cut at one moment.
				if table != p.Topic || e.catalog.topics[table].Partitions > 1 {
					next[table] = true
				}
			}
		}
		stale = next
	}
	if i := slices.IndexFunc(partitions, func(p wire.Partition) bool { return stale[p.Topic] }); i >= 0 {
		e.Logger.Warn("a topic gives lookups both records and rows, and is written too steadily for the batch to end its partitions at one moment, "+
			"so the last records may miss rows that were written just before them; pause its producers while a batch starts, or run in micro-batches",
			"topic", partitions[i].Topic)
	}
	return nil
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
