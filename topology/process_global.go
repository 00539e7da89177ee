package topology

import (
	"errors"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/processing"
	"github.com/panestream/panestream/processor"
)

// ReadGlobal declares, before [Process], that a processor reads a global table. With the
// function that it returns, a record or timer gets the row that any key has now, or false.
// A row that does not decode makes that record or timer a dead letter.
func ReadGlobal[GK, R, K, V any](p *processor.Processor[K, V], t GlobalTable[GK, R]) func(c *processor.Context, key GK) (row R, ok bool) {
	slot := (*processing.Definition[K, processor.Record[K, V]])(p).DeclareGlobal(t.graph, t.topic.name)
	return func(c *processor.Context, key GK) (R, bool) {
		return processing.Row((*processing.Machine)(c), slot, t.topic.keys, t.topic.values, key)
	}
}

func checkGlobal(g *plan.Graph, step *plan.Step, table *processing.Slot) {
	if table.Graph != g {
		g.Fail(step, errors.New("its global table is a zero value, or belongs to another builder; make it with FromGlobal from the same one"))
	}
	g.Warn(step, plan.DependsOnTiming, "the global table "+table.Topic+" follows its topic by the clock, so on a backlog a record finds the latest row, "+
		"and live it may miss one that was just written; where that matters, use FromTable and Lookup before the processor")
}
