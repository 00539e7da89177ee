//go:build unix

package integration

import (
	"flag"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/panestream/panestream/internal/kafkatest"
)

var (
	chaosFor  = flag.Duration("chaos", 0, "how long the chaos test goes on after each mishap has happened once")
	chaosSeed = flag.Uint64("chaos-seed", 1, "chooses the mishaps of the chaos test")
	full      = flag.Bool("full", false, "run S5 with a 2 GB changelog and a 256 MiB budget, and a takeover with the default session")
)

// A fleet is up to three processes, of which the first are running.
type fleet struct {
	*world
	members []*instance
}

func (f *fleet) spawnOn(dir string) *instance {
	f.Dir = dir
	return f.spawn()
}

func (f *fleet) scale(n int) {
	f.t.Helper()
	for len(f.members) < n {
		f.members = append(f.members, f.spawnOn(""))
	}
	for ; len(f.members) > n; f.members = f.members[:len(f.members)-1] {
		last := f.members[len(f.members)-1]
		last.awaitLog("joined the group") // before that it may have no signal handler
		last.stop()
	}
}

// mishaps each befall one member.
var mishaps = []struct {
	name   string
	befall func(f *fleet, member int)
}{
	{"kill", func(f *fleet, i int) {
		f.members[i].kill()
		f.members[i] = f.spawnOn(f.members[i].dir)
	}},
	{"freeze", func(f *fleet, i int) {
		f.members[i].signal(syscall.SIGSTOP)
		f.throughout(f.Session*3/2, "the frozen process lives", func() bool { return !f.members[i].hasEnded() })
		f.members[i].signal(syscall.SIGCONT)
	}},
	{"wipe", func(f *fleet, i int) {
		f.members[i].kill()
		f.check(os.RemoveAll(f.members[i].dir))
		f.members[i] = f.spawnOn(f.members[i].dir)
	}},
	{"scale", func(f *fleet, i int) {
		f.scale(1 + i%2)
		f.scale(3)
	}},
}

// Each round takes one broker down, has a mishap befall a process meanwhile, and
// brings the broker back. It covers S9 too: in the first round only brokers restart.
func TestChaosAndS9BrokerRestarts(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.StartCluster(t, 3)
	f := &fleet{world: worldOn(t, cluster.Kafka, 6)}
	f.Standbys, f.Session, f.patience = 1, 10*time.Second, 5*time.Minute
	finish := f.startLoad()
	f.scale(3)
	f.awaitSpread(3)
	f.settle()

	random := rand.New(rand.NewPCG(*chaosSeed, 0))
	happened := map[string]int{}
	began := time.Now()
	for round := 0; round < len(cluster.Nodes) || time.Since(began) < *chaosFor; round++ {
		node := cluster.Nodes[round%len(cluster.Nodes)]
		if round%2 == 0 {
			node.Stop()
			happened["broker stop"]++
		} else {
			node.Kill()
			happened["broker kill"]++
		}
		node.Launch()
		for i := range min(round, 1) * 2 {
			mishap := mishaps[random.IntN(len(mishaps))]
			if round < len(cluster.Nodes) { // the shortest run has each once
				mishap = mishaps[2*(round-1)+i]
			}
			member := random.IntN(len(f.members))
			t.Logf("%v: broker %d is restarting; %s process %d", time.Since(began).Round(time.Second), node.ID, mishap.name, member)
			mishap.befall(f, member)
			happened[mishap.name]++
		}
		node.Await()
		cluster.AwaitHealthy()
		f.settle()
	}
	finish()
	f.scale(0)
	t.Logf("seed %d, in %v: %v", *chaosSeed, time.Since(began).Round(time.Second), happened)
}

func TestRollingDeployLosesNothing(t *testing.T) {
	f := &fleet{world: newWorld(t, 6)}
	finish := f.startLoad()
	f.scale(3)
	f.awaitSpread(3)
	f.settle()
	for _, disk := range []string{"the same", "an empty"} {
		longest := f.watchStalls()
		for i, old := range f.members {
			old.stop()
			if disk == "an empty" {
				f.check(os.RemoveAll(old.dir))
			}
			f.members[i] = f.spawnOn(old.dir)
			f.members[i].awaitLog("joined the group")
			f.awaitSpread(3)
			f.settle()
		}
		t.Logf("on %s disk, the longest that a task went without a commit was %v", disk, longest())
	}
	finish()
}

// The session is longer than the test's patience, so only fencing can let the successor in.
func TestRestartOnTheSameDiskFencesItsPredecessor(t *testing.T) {
	w := newWorld(t, 4)
	w.Session = 4 * time.Minute
	w.keepDisk()
	finish := w.startLoad()
	in := w.spawn()
	w.settle()
	for range 3 {
		in.kill()
		ends, began := w.ends(w.In), time.Now()
		in = w.spawn()
		for p, end := range ends {
			w.awaitCommit(w.In, int32(p), end+1)
		}
		t.Logf("every source task had committed again %v after the restart", time.Since(began).Round(time.Millisecond))
		w.settle()
	}
	finish()
}

func TestASurvivorTakesOverWithoutTheDisk(t *testing.T) {
	f := &fleet{world: newWorld(t, 4)}
	if *full {
		f.Session = 15 * time.Second // the default
	}
	finish := f.startLoad()
	f.scale(2)
	f.awaitSpread(2)
	f.settle()
	f.members[1].kill()
	ends, began := f.ends(f.In), time.Now()
	for p, end := range ends {
		f.awaitCommit(f.In, int32(p), end+1)
	}
	t.Logf("with a session of %v, every source task had committed again %v after the kill", f.Session, time.Since(began).Round(time.Millisecond))
	finish()
}
