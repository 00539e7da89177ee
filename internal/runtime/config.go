// Package runtime runs a plan's tasks as one member of a consumer group: it
// creates the topics, restores state, commits, and hands tasks over.
//
// It reaches Kafka, the disk and the clock through interfaces, and blocks only
// in them. The simulation therefore runs this very code, one step at a time.
package runtime

import (
	"log/slog"
	"time"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/disk"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// Config is all that an instance needs. Times are milliseconds.
type Config struct {
	Plan     *plan.Plan
	Cluster  cluster.Cluster
	Disk     disk.Store
	Host     Host
	Logger   *slog.Logger
	Observer Observer // may be nil

	InstanceID   string
	Address      string // advertised to the other instances
	Workers      int
	PriorWorkers int // of earlier processes with this id, whose transactions must end
	Memory       Memory
	Topics       TopicPolicy

	CommitInterval int64
	Gathering      Gathering
	SessionTimeout int64
	StartTimeout   int64 // for the first answer from Kafka
	Standbys       int
	WarmLag        int64 // see balance.Options

	WholeShareBytes int // replaces balance.WholeBytes, if set

	Policies    map[wire.Reason]task.Policy
	Limits      task.Limits
	IdleTimeout int64

	// Schedule, if set, has sources read in micro-batches: at each multiple of
	// it, as far as they then reach.
	Schedule int64
	Batch    *Batch // if set, the run is bounded

	drain *drain // set by a rescale
}

// A Batch reads its sources as far as they reached at its start.
type Batch struct {
	Between  *task.Span
	Progress func(done, total int64) // in source offsets; may be nil
}

// Memory divides the process's budget, in bytes.
type Memory struct {
	Tasks   int64 // caches and uncommitted outputs
	Disk    int64 // Pebble's cache and memtables; commits on their way there take a third more
	Fetch   int64
	Produce int64
	Restore int64 // changelog records being sorted
}

// SplitMemory divides a budget of resident memory. Live data gets under half of
// it, since Go's collector lets the heap grow to twice what is live, and more while it works.
func SplitMemory(budget int64) Memory {
	part := budget / 64
	return Memory{Tasks: 13 * part, Disk: 6 * part, Fetch: 3 * part, Produce: 2 * part, Restore: 2 * part}
}

// An Observer is told what an instance does, from any of its goroutines. It must not block.
type Observer interface {
	Committed(took time.Duration, counts task.Counts)
	// Aborted reports a commit that failed, or whose outcome is unknown.
	Aborted(err error)
	Rebalanced()
	// Restored reports changelog records copied for a task, standby or global table.
	Restored(topic string, entries int64)
}

type noObserver struct{}

func (noObserver) Committed(time.Duration, task.Counts) {}
func (noObserver) Aborted(error)                        {}
func (noObserver) Rebalanced()                          {}
func (noObserver) Restored(string, int64)               {}
