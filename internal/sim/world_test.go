package sim

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	goruntime "runtime"
	"slices"
	"strconv"

	"github.com/panestream/panestream/internal/balance"
	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/wire"
)

const (
	// epoch is shortly before the runtime's first purge, so that one falls in the storm.
	epoch          = 1_800_000_004_000
	sessionTimeout = 400
	stormLength    = 2000
	patience       = 20_000 // after the storm, for the results
	quiet          = 300    // without a survey or a commit, at the end
	maxSteps       = 2_000_000
)

// A world is one seed's Kafka, machines and input.
type world struct {
	*scheduler
	workload
	joins    *joins // takes the workload's place, if it is set
	config   runtime.Config
	adjust   func(*runtime.Config) // for each process, or nil
	machines []*machine

	rescale *rescale // or nil

	topics     map[string]*topic
	deleted    map[string]*topic // to which a frozen process may still write
	created    int
	changelogs []*log
	sessions   map[string]*session
	pending    []*transaction // whose offsets are not settled
	offsets    map[wire.Partition]cluster.Committed
	group      group

	storm   int64 // its length
	busyAt  int64 // the last survey or commit
	stormy  bool
	risk    float64 // of a fault at each step
	failure error
	done    bool
	tally   map[string]int
	story   io.Writer // may be nil
}

func itoa(n int) string { return strconv.Itoa(n) }

func (w *world) tell(format string, args ...any) {
	if w.story != nil {
		_, _ = fmt.Fprintf(w.story, "t=%d %s\n", w.now-epoch, fmt.Sprintf(format, args...))
	}
}

func (w *world) count(what, format string, args ...any) {
	w.tally[what]++
	w.tell(format, args...)
}

func (w *world) fail(err error) {
	if w.failure == nil {
		w.failure = err
	}
}

func newWorld(seed uint64, story io.Writer) *world {
	return &world{
		scheduler: &scheduler{Rand: rand.New(rand.NewPCG(seed, 0)), now: epoch},
		topics:    map[string]*topic{}, deleted: map[string]*topic{}, sessions: map[string]*session{}, offsets: map[wire.Partition]cluster.Committed{},
		tally: map[string]int{}, story: story,
	}
}

// simulate runs one seed, and returns how often each thing happened in it.
func simulate(seed uint64, story io.Writer) (map[string]int, error) {
	w := newWorld(seed, story)
	w.stormy, w.storm = true, stormLength
	if n := seed % 5; n != 1 && n != 4 { // the seeds that once failed keep their stories
		w.adjust = func(cfg *runtime.Config) {
			cfg.Gathering = runtime.Gathering{Longest: w.between(100, 20_000), Viewed: w.between(100, 1000), Quiet: w.between(50, 1000), Work: 2000}
		}
	}
	w.risk = []float64{0.001, 0.004, 0.012}[w.IntN(3)]
	if n := seed % 7; n == 0 || n == 5 {
		w.rescale = new(rescale)
	}
	build, produce := w.build, w.produce
	if seed%4 < 2 {
		w.joins, build, produce = &joins{}, w.buildJoins, w.produceJoins
	}
	goroutines := goruntime.NumGoroutine()
	p, err := plan.Compile((*plan.Graph)(build()), "app")
	if err != nil {
		return nil, err
	}
	w.config = runtime.Config{
		Plan: p, SessionTimeout: sessionTimeout, StartTimeout: wire.EndOfTime,
		Standbys: w.IntN(2), WarmLag: []int64{0, 10, 1000}[w.IntN(3)],
	}
	if seed%3 == 0 {
		w.config.WholeShareBytes = 1 // as in a large group
	}
	if w.chance(0.1) || w.joins != nil && w.joins.lookup && w.chance(0.3) {
		w.config.Schedule = 300
	}
	for i, name := range []string{"a", "b", "c"} {
		m := &machine{name: name, wanted: i == 0 || w.chance(0.5)}
		w.machines = append(w.machines, m)
		w.after(w.between(0, 200), func() { w.boot(m) })
	}
	w.tell("the schedule is %d, and the plan:\n%s", w.config.Schedule, p.Text())
	if w.rescale != nil {
		w.planRescale()
	}
	produce()
	w.every(50, w.tendGroup)
	w.every(150, w.disturb)
	w.after(w.storm, func() {
		w.stormy = false
		w.every(100, w.conclude)
	})
	for steps := 0; w.failure == nil && (!w.done || len(w.actors) > 0); steps++ {
		if w.step(); steps > maxSteps {
			w.fail(errors.New("something spins, or never stops"))
		}
	}
	if w.failure == nil { // nothing may have been added since it was right
		w.failure = w.verify()
	}
	if left := goruntime.NumGoroutine() - goroutines; left > 0 {
		w.fail(fmt.Errorf("%d goroutines are left", left))
	}
	w.tally["generations"], w.tally["milliseconds"] = int(w.group.generation), int(w.now-epoch)
	return w.tally, w.failure
}

func (w *world) every(interval int64, do func()) {
	w.after(interval, func() {
		do()
		w.every(interval, do)
	})
}

// disturb does what operators, networks and brokers do.
func (w *world) disturb() {
	if len(w.changelogs) > 0 && w.chance(0.5) {
		w.compact(w.changelogs[w.IntN(len(w.changelogs))])
	}
	if !w.stormy {
		return
	}
	m := w.machines[w.IntN(len(w.machines))]
	switch p, draw := m.process, w.IntN(14); {
	case p == nil && draw < 5:
		m.wanted = true
		w.boot(m)
	case p == nil:
	case draw == 0:
		p.crash("between steps")
	case draw == 1:
		p.freeze("between steps")
	case draw == 2:
		p.cutOffUntil = w.now + w.between(10, 2*sessionTimeout)
		w.count("network losses", "%s is cut off until %d", p.instance, p.cutOffUntil-epoch)
	case draw < 5:
		w.count("clean stops", "%s is told to stop", p.instance)
		m.wanted = m == w.machines[0] || draw == 3
		p.stop()
	}
}

// conclude stops the machines once the results are right and the group is at rest.
func (w *world) conclude() {
	if w.done {
		return
	}
	err := w.settled()
	if err == nil {
		err = w.verify()
	}
	if err != nil {
		if w.now > epoch+w.storm+patience {
			w.fail(errors.Join(err, w.verify()))
		}
		return
	}
	w.done = true
	for _, m := range w.machines {
		if m.wanted = false; m.process != nil {
			m.process.stop()
		}
	}
}

// settled requires every task to run on one machine, with a lag of 0.
func (w *world) settled() error {
	if len(w.pending) > 0 || w.group.state != stable {
		return errors.New("a transaction or rebalance is still under way")
	}
	if w.joins != nil && w.now < w.busyAt+quiet {
		return errors.New("surveys or transactions go on without input")
	}
	if w.rescale.wanted() {
		return errors.New("the rescale is not done")
	}
	if err := w.drained(); err != nil {
		return err
	}
	running, owners, tasks := map[int]int{}, map[int]string{}, -1
	for _, m := range w.machines {
		if m.process == nil {
			continue
		}
		if m.process.runtime == nil {
			return fmt.Errorf("%s has not started", m.instance)
		}
		status := m.process.runtime.Status()
		if tasks = len(status.Tasks); status.State != runtime.Running || status.Generation != w.group.generation {
			return fmt.Errorf("%s is not in the group", m.instance)
		}
		if err := m.process.checkDisk(); err != nil {
			return err
		}
		for t, task := range status.Tasks {
			if task.Role == runtime.Successor {
				return fmt.Errorf("%s is still warming up for task %d", m.instance, t)
			}
			if task.Running != nil {
				running[t]++
			}
			if task.Owner == balance.Nobody {
				return fmt.Errorf("%s knows no owner of task %d", m.instance, t)
			}
			owner := status.Members[task.Owner].Instance
			if owners[t] = cmp.Or(owners[t], owner); owners[t] != owner || (owner == m.instance) != (task.Role == runtime.Active) {
				return fmt.Errorf("%s takes %s for the owner of task %d", m.instance, owner, t)
			}
		}
	}
	if len(running) != tasks {
		return fmt.Errorf("of %d tasks these run: %v", tasks, running)
	}
	return nil
}

func (w *world) drained() error {
	for _, stage := range w.current().Stages {
		for _, input := range stage.Inputs {
			for i, l := range w.topics[input.Topic].logs {
				if at := w.offsets[wire.Partition{Topic: input.Topic, Index: int32(i)}].Offset; at != l.end || len(l.open) > 0 {
					return fmt.Errorf("%s[%d] is committed to %d of %d", input.Topic, i, at, l.end)
				}
			}
		}
	}
	if slices.ContainsFunc(w.changelogs, func(l *log) bool { return len(l.open) > 0 }) {
		return errors.New("a changelog lacks a marker")
	}
	return nil
}
