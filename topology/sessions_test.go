package topology_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// plainSessions are sessions that the engine cannot know to be disjoint.
type plainSessions struct{ gap time.Duration }

func (s plainSessions) Assign(dst []window.Window, _ []byte, t int64, _ struct{}) []window.Window {
	return append(dst, window.Window{Start: t, End: t + s.gap.Milliseconds()})
}

func (plainSessions) Merge(first, second window.Window) (window.Window, bool) {
	return window.Window{Start: first.Start, End: max(first.End, second.End)}, second.Start < first.End
}

func (s plainSessions) LongestProposal() time.Duration { return s.gap }

func TestSearchingAKeysManySessionsEqualsScanningThem(t *testing.T) {
	const gap = 2 * time.Second
	for seed := range uint64(4) {
		var got [2][]string
		for i, kind := range []window.Kind{window.Sessions(gap), window.Define("plain", window.Assigner[struct{}](plainSessions{gap}))} {
			r, random := newRig(t, chain(func(s stream) stream {
				return topology.Aggregate(topology.Window(s, kind, window.AllowedLateness(time.Hour)), "sums", topology.Sum(self))
			})), rand.New(rand.NewPCG(seed, 0))
			r.Together(func() {
				for n := range int64(2000) {
					r.in.Send("a", n, time.Unix(10_000+4*n-random.Int64N(2)*random.Int64N(4000), 0))
				}
			})
			r.End()
			for _, record := range r.out.Read() {
				got[i] = append(got[i], brief(record))
			}
			if left := r.StateEntries(); left != 0 {
				t.Errorf("seed %d: %d entries are left", seed, left)
			}
		}
		if len(got[0]) < 1000 || !slices.Equal(got[0], got[1]) {
			t.Errorf("seed %d: %d results by search differ from %d by scan", seed, len(got[0]), len(got[1]))
		}
	}
}
