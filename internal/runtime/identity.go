package runtime

import (
	"bytes"
	"fmt"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// checkInputs refuses an input that was created again while the application was
// away. Kafka then drops the group's offset, and the task would go on from its
// own logged position, past records that it has never seen. An offset that
// somebody has set since is trusted.
func (w *worker) checkInputs(j *job) error {
	partitions, places := w.inputs(j.slot)
	for i, p := range partitions {
		key, id := []byte(task.TopicIDLayout+p.Topic), w.catalog.topics[p.Topic].ID
		known, err := j.readers[0].Get(key)
		switch {
		case err != nil:
			return err
		case bytes.Equal(known, id[:]):
			continue
		case known != nil && j.opening.committed[places[i]] < 0:
			return fmt.Errorf("%w: %s was deleted and created again, so the application's position in it means nothing now; set the group's offsets for it, or reset the application",
				cluster.ErrOffsetsGone, p.Topic)
		}
		w.logLater(j, key, id[:])
	}
	return w.noteCounts(j)
}

// logLater has a record of the task's watermark log go with its first commit.
func (w *worker) logLater(j *job, key, value []byte) {
	log := j.changelogs[0]
	j.unlogged = append(j.unlogged, wire.Output{Topic: log.Topic, Partition: log.Index, Key: key, Value: value, Timestamp: w.Host.Now(), Changelog: true})
}
