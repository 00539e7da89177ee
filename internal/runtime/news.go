package runtime

import (
	"sync"
	"sync/atomic"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// inputNews carries what other goroutines learn of the inputs to the workers,
// which pass it on to their tasks.
type inputNews struct {
	announce                func() // wakes the workers
	wakePeers, wakeSurveyor Signal // for workers that want news

	someIdle     atomic.Bool // a source partition is, as far as the peerFollower knows
	surveyWanted atomic.Bool // a worker sets it, and the surveyor takes it
	surveysBegun atomic.Int64

	mu     sync.Mutex
	latest bulletin
}

// A bulletin is the news at one moment. Its maps and slices are replaced and
// never changed, so a copy can be read without the lock.
type bulletin struct {
	// From the peerFollower.
	peers       []task.Peer
	peersReadAt int64

	// From the surveyor, or nil.
	survey *task.Survey

	// From the janitor, though the first limits are set before it starts.
	returns map[string]cluster.Topic // the returns topics that exist
	limits  map[wire.Partition]int64 // of sources, in a batch or micro-batch
	floors  map[wire.Partition]int64 // their log starts
}

func (n *inputNews) read() bulletin {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.latest
}

func (n *inputNews) publish(change func(*bulletin)) {
	n.mu.Lock()
	change(&n.latest)
	n.mu.Unlock()
	n.announce()
}
