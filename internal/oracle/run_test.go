package oracle

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/panestream/panestream/internal/deliverytest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

// A style is one way to run a scenario. None may change its results.
type style struct {
	Chunk                    int // the most records that are sent together
	Partitions               int32
	Memory                   int64
	Chaos, Crashes, Outages  bool
	Seed                     uint64
	Rescales, Evolves, Grows bool // see deploys_test.go
}

const wholeBacklog = 1000

func drawStyle(seed uint64) style {
	r := rand.New(rand.NewPCG(seed, 1000))
	chunks := []int{1, 1, 3, 6, 12, wholeBacklog, wholeBacklog}
	return style{
		Chunk: chunks[r.IntN(len(chunks))], Partitions: 1 + r.Int32N(3), Memory: []int64{1, 4000, 64 << 20, 64 << 20}[r.IntN(4)],
		Chaos: r.IntN(3) == 0, Crashes: r.IntN(3) == 0, Outages: r.IntN(3) == 0, Seed: r.Uint64(),
		Rescales: r.IntN(3) == 0, Evolves: r.IntN(3) == 0, Grows: r.IntN(4) > 0,
	}
}

// An outage begins after some calls of user code, and lasts until it is ended.
type outage struct {
	armed     atomic.Bool
	countdown atomic.Int64
}

func (o *outage) strikes() bool { return o.armed.Load() && o.countdown.Add(-1) < 0 }

// A run is a scenario in the engine.
type run struct {
	*scenario
	style    style
	builder  *topology.Builder
	streams  map[*step]liveStream
	tables   map[*step]liveTable
	stores   map[*step]*deliverytest.Store
	preloads []send

	driver  *topologytest.Driver
	mended  atomic.Bool
	outage  outage
	letters []topologytest.DeadLetter

	grownTo              int32 // the sources' partitions
	rescales, evolutions int
	absent               map[*step]bool // they come with a later deploy
}

// A halt is the driver's report of an error that would stop an application.
type halt string

func (*run) Helper() {}

func (*run) Fatalf(format string, args ...any) { panic(halt(fmt.Sprintf(format, args...))) }

// check runs a scenario, and returns what was wrong, if anything.
func check(s *scenario, st style) (wrong string) {
	defer func() {
		if recovered := recover(); recovered != nil {
			wrong = fmt.Sprint("stopped: ", recovered)
		}
	}()
	r := &run{scenario: s, style: st, stores: map[*step]*deliverytest.Store{}}
	r.start()
	r.feed()
	return r.compare()
}

func (r *run) build() {
	r.builder, r.streams, r.tables, r.preloads = topology.New(), map[*step]liveStream{}, map[*step]liveTable{}, nil
	for _, st := range r.steps {
		if r.absent[st] {
			continue
		}
		switch st.declare(r); {
		case !st.sunk:
		case st.table != nil:
			r.tables[st].Changes().To(topicOf(st.name + "-out"))
		case st.stream.changes && st.stream.rekeyed: // a sink would refuse these
			topology.AggregateTable(r.streams[st], st.name+"_sum", r.values(), topology.Sum(func(v int64) int64 { return v }), r.values()).
				Changes().To(topicOf(st.name + "-out"))
		default:
			r.streams[st].To(topicOf(st.name + "-out"))
		}
		if r.writes(st) {
			r.write(st)
		}
	}
}

func (r *run) start() {
	r.holdBack()
	r.build()
	options := []topologytest.Option{topologytest.Partitions(r.style.Partitions), topologytest.Memory(r.style.Memory)}
	if r.style.Chaos {
		options = append(options, topologytest.Chaos(r.style.Seed))
	}
	r.driver = topologytest.New(r, r.builder, options...)
	r.send(r.preloads)
}

func (r *run) send(sends []send) {
	r.driver.Together(func() {
		for _, s := range sends {
			if in := topologytest.NewInput(r.driver, topicOf(s.topic)); s.deletes {
				in.SendNull(s.key, instant(s.written))
			} else {
				in.Send(s.key, s.value, instant(s.written))
			}
		}
	})
}

func (r *run) feed() {
	random, deploys := rand.New(rand.NewPCG(r.style.Seed, 1)), rand.New(rand.NewPCG(r.style.Seed, 2))
	// Failures are mended, and later sent back, with so many records still to come.
	mendAt := random.IntN(2) * random.IntN(12)
	sendBackAt := random.IntN(mendAt + 1)
	for rest := r.sends; ; {
		if r.mode == mending && len(rest) <= mendAt {
			r.endOutage()
			if r.mended.Store(true); len(rest) <= sendBackAt {
				r.sendBack()
			}
		}
		if r.style.Outages && !r.outage.armed.Load() {
			r.outage.countdown.Store(random.Int64N(20))
			r.outage.armed.Store(true)
		}
		if len(rest) == 0 {
			break
		}
		n := len(rest)
		if r.style.Chunk != wholeBacklog {
			n = min(n, 1+random.IntN(r.style.Chunk))
		}
		r.send(rest[:n])
		if rest = rest[n:]; random.IntN(3) == 0 && r.style.Crashes {
			r.driver.Crash()
		}
		if random.IntN(2) == 0 && r.outage.countdown.Load() < 0 {
			r.endOutage()
		}
		r.redeploy(deploys, len(rest) == 0)
	}
	r.driver.End()
	r.endOutage()
	r.letters = append(r.letters, r.driver.DeadLetters()...)
}

func (r *run) endOutage() {
	if !r.outage.armed.Swap(false) {
		return
	}
	// A task that has waited may only then find a call that failed, which has a pause of its own.
	for range 2 {
		r.driver.Advance(6 * time.Second)
	}
}

func (r *run) sendBack() {
	letters := r.driver.DeadLetters()
	r.letters = append(r.letters, letters...)
	r.driver.SendBack(letters...)
	if r.rescales == 0 {
		return
	}
	// One that was addressed before a rescale may come again, with the right address.
	for _, letter := range r.driver.DeadLetters() {
		if r.driver.SendBack(letter); letter.Reason != "misplaced" {
			r.letters = append(r.letters, letter)
		}
	}
}
