package topology

import (
	"errors"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/query"
)

// View names, for queries, the state behind a stream that [Aggregate] returned.
// Each window shows the result that it would emit now, whatever its trigger. A
// window is gone once it expires, so window.AllowedLateness is also how long it
// can be queried after its end.
func (s Stream[K, V]) View() query.View[K, V] {
	return viewOf[K, V](s.graph, s.port, s.keys, "take the View of the stream that Aggregate returns")
}

func viewOf[K, V any](g *plan.Graph, port plan.Port, keys codec.Codec[K], remedy string) query.View[K, V] {
	if port.Step == nil {
		return query.View[K, V]{}
	}
	rows, ok := port.Step.Query.(view.Rows[V])
	if !ok || port.Output != 0 {
		g.Fail(port.Step, errors.New("it has no state to query; "+remedy))
		return query.View[K, V]{}
	}
	return query.View[K, V](view.New(port.Step, keys, rows))
}
