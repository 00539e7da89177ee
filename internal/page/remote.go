package page

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

// askInterval is the least time between two requests to Kafka, however many
// people look, and the most that one may delay the page.
const askInterval = time.Second

// remote knows the committed watermarks of tasks that do not run here.
type remote struct {
	ask func(context.Context) ([]task.Peer, error)

	mu      sync.Mutex
	askedAt time.Time
	known   map[wire.Partition]int64 // replaced, never changed
}

// watermarks returns nil if every task runs here, or Kafka does not answer.
func (r *remote) watermarks(ctx context.Context, s *diagnosis.Snapshot) map[wire.Partition]int64 {
	if s.Disconnected() || !slices.ContainsFunc(s.Tasks, func(t runtime.TaskStatus) bool { return t.Running == nil }) {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.askedAt) < askInterval {
		return r.known
	}
	ctx, cancel := context.WithTimeout(ctx, askInterval)
	defer cancel()
	peers, err := r.ask(ctx)
	if r.askedAt, r.known = time.Now(), nil; err == nil {
		r.known = make(map[wire.Partition]int64, len(peers))
		for _, peer := range peers {
			r.known[peer.Partition] = peer.Watermark
		}
	}
	return r.known
}
