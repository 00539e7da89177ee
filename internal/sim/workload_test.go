package sim

import (
	"strconv"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/deliverytest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

const (
	inputTopic = "in"
	firstEvent = 1_700_000_000_000
	disorder   = 20
	gap        = 25
	shortSize  = 50
	longSize   = 200
	poisoned   = 13 // values that it divides make user code panic
	lastValue  = -1 // only moves time on
)

// A workload is a topology, drawn from a few parts, and the input that it got.
type workload struct {
	idles                   bool
	merging, fixed, delayed bool
	inputs                  []input // committed and good
	bad                     []string
	poison                  []input // those of bad that decode
	outside                 *deliverytest.Store
}

type input struct {
	key         string
	value, time int64
}

var numbers = codec.New("decimal",
	func(dst []byte, n int64) ([]byte, error) { return strconv.AppendInt(dst, n, 10), nil },
	func(b []byte) (int64, error) { return strconv.ParseInt(string(b), 10, 64) })

func groupOf(_ string, value int64) string { return "g" + itoa(int(value%3)) }

func (w *world) sink(name string) topology.Topic[string, int64] {
	w.createTopic(name, 1, map[string]string{})
	return topology.NewTopic(name, codec.String, numbers)
}

func (w *world) build() *topology.Builder {
	const ms = time.Millisecond
	parts := 1 + w.IntN(7)
	w.merging, w.fixed, w.delayed, w.idles = parts&1 != 0, parts&2 != 0, parts&4 != 0, w.chance(0.3)
	w.createTopic(inputTopic, int32(w.between(1, 3)), map[string]string{})
	idleness := topology.NeverIdle()
	if w.idles {
		idleness = topology.IdleAfter(150 * ms)
	}
	b := topology.New()
	sum := topology.Sum(func(n int64) int64 { return n })
	source := topology.From(b, topology.NewTopic(inputTopic, codec.String, numbers), watermark.Bounded(disorder*ms), idleness).
		Filter(func(_ string, n int64) bool { return n != lastValue })
	if w.delayed { // only processing-time timers emit these
		delayed := topology.Window(source, window.Global(), window.When(window.Repeat(window.AfterDelay(150*ms))), window.Discarding)
		topology.Aggregate(delayed, "delayed", sum).To(w.sink("delayed"))
	}
	// It panics in one branch, which takes nothing from the one above.
	source = topology.Map(source, func(_ string, n int64) int64 {
		if n%poisoned == 0 {
			panic("poison")
		}
		return n
	})
	source.To(w.sink("copy"))
	if w.hasEveryday() {
		w.buildEveryday(b, source)
		return b
	}
	groups := topology.Rekey(source, "groups", groupOf, codec.String, numbers)
	if w.fixed {
		topology.Aggregate(topology.Window(groups, window.Fixed(shortSize*ms)), "fixed", sum).To(w.sink("fixed"))
	}
	if w.hasRanks() {
		w.buildRanks(groups, sum)
	}
	if w.merging {
		early := []window.Trigger{window.Never(), window.AfterCount(2), window.Every(100 * ms)}[w.IntN(3)]
		sessions := topology.Aggregate(topology.Window(groups, window.Sessions(gap*ms), window.When(window.AtWatermark().Early(early))), "sessions", sum)
		sessions.To(w.sink("sessions"))
		totals := topology.Window(topology.AllKeys(sessions, "all", numbers), window.Fixed(longSize*ms), window.Retracting)
		topology.Aggregate(totals, "totals", sum).To(w.sink("totals"))
	}
	return b
}

// produce writes the input during the storm, in transactions of which some
// abort. No record is behind by more than the disorder, so none may be late.
func (w *world) produce() {
	const transactions = 12
	clock, value := int64(firstEvent), int64(0)
	for i := range int64(transactions) {
		w.after(i*stormLength/transactions, func() {
			txn, outcome := &transaction{}, committed
			if w.chance(0.15) {
				outcome = aborted
			}
			for range w.between(1, 8) {
				clock, value = clock+w.between(0, 15), value+1
				k := w.IntN(5)
				in, text := input{"k" + itoa(k), value, clock - w.between(0, disorder-1)}, itoa(int(value))
				if w.chance(0.03) {
					text = "garbage" + text
				}
				w.write(w.place(inputTopic, k), txn, wire.Record{Key: []byte(in.key), Value: []byte(text), Timestamp: in.time})
				if bad := text[0] == 'g' || value%poisoned == 0; outcome == committed && bad {
					if w.bad = append(w.bad, text); text[0] != 'g' {
						w.poison = append(w.poison, in)
					}
				} else if outcome == committed {
					w.inputs = append(w.inputs, in)
				}
			}
			w.after(w.between(0, 100), func() { w.decide(txn, outcome) })
		})
	}
	w.after(stormLength, func() {
		txn := &transaction{}
		for i, l := range w.topics[inputTopic].logs {
			if i == 0 || !w.idles { // idle partitions must follow by themselves
				w.write(l, txn, wire.Record{Key: w.keyOn(inputTopic, i, "end"), Value: []byte(itoa(lastValue)), Timestamp: clock + 10*longSize})
			}
		}
		w.decide(txn, committed)
	})
}
