package topologytest

import (
	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/query"
)

// Query returns a reader of the driver's committed state, which has every
// partition. After [Driver.Deploy], query a view of the new topology.
func Query[K, V any](d *Driver, v query.View[K, V]) query.Reader[K, V] {
	return query.Reader[K, V](view.Bind(view.View[K, V](v), view.Host{
		Plan:  d.plan,
		Tasks: func(stage *plan.Stage) (int32, error) { return d.layout.Tasks[stage.Name], nil },
		Read: func(_ *plan.Stage, partition int32, read func(view.Snapshot)) (bool, error) {
			read(view.Snapshot{Replica: func(topic string) changelog.Replica {
				return d.replica(wire.Partition{Topic: plan.Renamed(appID, topic, d.plan.Generation), Index: partition})
			}})
			return true, nil
		},
	}))
}
