// Package topologytest runs a topology without a broker, on the same task code
// as an application, with a clock that moves only when told to.
//
// Each call that gives the topology something to do returns when all of it has
// been processed and committed, so a test needs no waiting.
package topologytest

import (
	"cmp"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"time"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
)

// T is the part of *testing.T that a driver uses. Fatalf must not return.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A Driver runs one topology. It is not safe for concurrent use. A mistake in the
// topology, or an error that would stop the application, fails the test.
type Driver struct {
	t T
	settings
	plan   *plan.Plan
	layout plan.Layout
	set    *task.Set
	tasks  []*task.Task

	// What Kafka would hold.
	id        [16]byte // of every topic; an outside store must not take them for another test's
	logs      map[wire.Partition][]wire.Record
	order     map[string][]int32 // the partition of each of a topic's records, as they were written
	replicas  map[wire.Partition]*changelog.Memory
	latest    map[string]map[string][]byte // each key's value in each topic, for global tables
	committed map[wire.Partition]task.Offset
	inputs    []string // the topics that the test has asked to write

	held, ended bool
	stumbling   bool
	relays      map[string]*reader
	deadLetters reader
	findings    findings
}

const appID = "test"

type settings struct {
	clock       int64
	partitions  int32
	byTopic     map[string]int32
	memory      int64
	futureLimit int64
	random      *rand.Rand // nil for a plain, orderly run
}

// An Option changes how a driver runs.
type Option struct{ apply func(*settings) }

// Partitions sets the partition count of the named topics or, with no name, of
// all others. The default is 1.
func Partitions(n int32, topics ...string) Option {
	return Option{func(s *settings) {
		if n = max(1, n); len(topics) == 0 {
			s.partitions = n
		}
		for _, topic := range topics {
			s.byTopic[topic] = n
		}
	}}
}

// StartClock sets the clock's first reading. The default is the start of the
// year 2100, so that no likely event time lies in the future.
func StartClock(at time.Time) Option { return Option{func(s *settings) { s.clock = at.UnixMilli() }} }

// NoFutureLimit accepts event times however far they are ahead of the clock.
func NoFutureLimit() Option { return Option{func(s *settings) { s.futureLimit = -1 }} }

// Memory sets the bytes of cache. With very few, all state goes through the
// changelog after every record.
func Memory(bytes int64) Option { return Option{func(s *settings) { s.memory = bytes }} }

// Chaos makes the driver fetch partitions in a random order, commit at random
// moments, and crash now and then with work uncommitted. The same seed gives the
// same run. It has most to work on inside [Driver.Together].
func Chaos(seed uint64) Option {
	return Option{func(s *settings) { s.random = rand.New(rand.NewPCG(seed, 0)) }}
}

// New starts a topology.
func New(t T, b *topology.Builder, options ...Option) *Driver {
	t.Helper()
	d := &Driver{
		t: t, id: [16]byte([]byte(cryptorand.Text())),
		settings: settings{
			clock: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli(), partitions: 1, byTopic: map[string]int32{}, memory: 64 << 20,
		},
		logs: map[wire.Partition][]wire.Record{}, replicas: map[wire.Partition]*changelog.Memory{},
		order: map[string][]int32{}, relays: map[string]*reader{},
		latest: map[string]map[string][]byte{}, committed: map[wire.Partition]task.Offset{},
	}
	for _, option := range options {
		if option.apply != nil {
			option.apply(&d.settings)
		}
	}
	d.must(d.Deploy(b))
	d.deadLetters = reader{d: d, topic: d.plan.DeadLetter}
	return d
}

func (d *Driver) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatalf("topologytest: %v", err)
	}
}

// Deploy restarts with another topology on the same topics and state, as a new
// version of the application would. If that is refused, the old one runs on.
func (d *Driver) Deploy(b *topology.Builder) error {
	d.t.Helper()
	p, err := plan.Compile((*plan.Graph)(b), appID)
	if err == nil && d.plan != nil {
		p, err = p.InGeneration(d.plan.Generation)
	}
	if err != nil {
		return err
	}
	return d.deploy(p)
}

func (d *Driver) deploy(p *plan.Plan) (err error) {
	d.t.Helper()
	if len(p.Sets()) > 0 {
		if p, err = p.Match(d.inputs); err != nil {
			return err
		}
	}
	existing := map[string]int32{}
	for _, stage := range p.Stages {
		for _, in := range stage.Inputs {
			if in.Kind != plan.Repartition {
				existing[in.Topic] = d.partitionsOf(in.Topic)
			}
		}
	}
	for topic, n := range d.layout.Partitions {
		existing[topic] = n
	}
	layout, err := p.Layout(existing)
	if err != nil {
		return err
	}
	oldPlan, oldLayout := d.plan, d.layout
	d.plan, d.layout = p, layout
	if err := d.open(); err != nil {
		if d.plan, d.layout = oldPlan, oldLayout; oldPlan != nil {
			d.Crash()
		}
		return err
	}
	d.deployed()
	d.settle()
	return nil
}

func (d *Driver) partitionsOf(topic string) int32 {
	return cmp.Or(d.layout.Partitions[topic], d.byTopic[topic], d.partitions)
}

// Crash drops everything in memory, and restores every task from its changelogs.
func (d *Driver) Crash() {
	d.t.Helper()
	d.must(d.open())
	d.settle()
}

// Together holds processing back until send returns, so that the records that it
// sends are a backlog.
func (d *Driver) Together(send func()) {
	d.t.Helper()
	held := d.held
	d.held = true
	send()
	d.held = held
	d.settle()
}

// Now returns the clock.
func (d *Driver) Now() time.Time { return time.UnixMilli(d.clock).UTC() }

// Advance moves the clock on in one jump, and fires what is then due. A source
// partition that has been silent for its idle timeout becomes idle.
func (d *Driver) Advance(by time.Duration) {
	d.t.Helper()
	d.AdvanceTo(d.Now().Add(by))
}

// AdvanceTo is [Driver.Advance] to a given reading.
func (d *Driver) AdvanceTo(at time.Time) {
	d.t.Helper()
	if at.UnixMilli() < d.clock {
		d.t.Fatalf("topologytest: the clock cannot go back from %v to %v; see StartClock", d.Now(), at)
	}
	d.clock = at.UnixMilli()
	d.settle()
}

// End ends all input, as a batch run does, which closes every window.
func (d *Driver) End() {
	d.t.Helper()
	d.ended = true
	d.settle()
}

// StateEntries counts the entries that the stateful steps hold: windows, timers
// and the like. It is zero when all state has expired.
func (d *Driver) StateEntries() (n int) {
	for _, stage := range d.plan.Stages {
		for _, topic := range stage.Changelogs[1:] {
			for index := range d.partitionsOf(topic) {
				// Entries and their parts.
				d.must(d.replica(wire.Partition{Topic: topic, Index: index}).Scan([]byte{1}, []byte{3}, func(_, _ []byte) bool {
					n++
					return true
				}))
			}
		}
	}
	return n
}
