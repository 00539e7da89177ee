package runtime

import (
	"context"
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
)

// An env is what all of an instance's goroutines may use without a lock. It is
// complete before the first of them starts, and does not change afterwards.
// The catalog guards its own changing part.
type env struct {
	Config
	catalog     *catalog
	lookups     lookupTopics
	workerCount int // Config.Workers, or fewer if there are fewer tasks
}

// final reports whether an error must end the run.
func final(err error) bool {
	return cluster.Fatal(err) || errors.Is(err, disk.ErrUnusable) || errors.Is(err, disk.ErrDamaged) || errors.Is(err, ErrRestart) || errors.Is(err, errNotAlone)
}

// backOff notes a failure that is tried again after the backoff.
func (e *env) backOff(ctx context.Context, b *backoff, err error) {
	if b.failed(e.Host.Now()) && ctx.Err() == nil {
		e.Logger.Warn("waiting for Kafka, and trying again", "error", err)
	}
}

// persist repeats a call until it succeeds or fails for good.
func (e *env) persist(ctx context.Context, call func() error) error {
	var b backoff
	for {
		err := call()
		if err == nil || final(err) || ctx.Err() != nil {
			return err
		}
		e.backOff(ctx, &b, err)
		e.Host.NewSignal().Wait(ctx, b.until)
	}
}

func (e *env) transactionalID(worker int) string {
	return fmt.Sprintf("%s-%s-%d", e.Plan.AppID, e.InstanceID, worker)
}

func (e *env) producerSpec(worker int) cluster.ProducerSpec {
	return cluster.ProducerSpec{
		ID:            e.transactionalID(worker),
		BufferBytes:   min(int(e.Memory.Produce)/e.workerCount, mostBuffered),
		MaxBatchBytes: e.catalog.maxBatchBytes,
		Oversized:     e.catalog.oversized(),
	}
}

// mostBuffered is what a producer gathers at most before it sends. More saves few waits, and costs CPU to keep.
const mostBuffered = 8 << 20
