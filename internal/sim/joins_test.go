package sim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

const (
	rowsTopic    = "rows"
	wideDisorder = 200 // more than lies between two writes
	reach        = 250 // of the stream join
	timerDelay   = 120
	keys         = 5 // the last has no row in the snapshot
	deletion     = 0
	fragileOnes  = 7 // results that it divides fail in one branch
)

// joins is the workload of tables, joins, processors and calls. Each part's results
// go to two branches, of which one has user code that fails.
type joins struct {
	lookup, asOf, paired, foreign, reordered, called bool

	inLogOrder bool
	mends      bool // the user code is mended in the storm, and its letters are sent back
	mended     bool
	downUntil  int64 // the service that user code needs
	sentBack   int
	loadedBy   int64 // when the key without a snapshot first had a lookup's result, or 0

	records, rows []written // committed, in the order of writing
}

type written struct {
	input
	at int64 // its Kafka timestamp
}

type numberStream = topology.Stream[string, int64]

// A record's value holds its event time, and a serial number that is 0 if it only moves time on.
func valueOf(eventTime, serial int64) int64 { return (eventTime-firstEvent+1000)*1000 + serial }
func timeOf(value int64) time.Time          { return time.UnixMilli(firstEvent - 1000 + value/1000) }

func pair(left, right int64) int64   { return left*10_000_000 + right }
func digest(state, n int64) int64    { return (state*31 + n) % 1_000_000_007 }
func referenceOf(value int64) string { return "k" + itoa(int(value%keys)) }

func leftPair(_ string, left int64, right *int64) int64 {
	if right == nil {
		return pair(left, deletion)
	}
	return pair(left, *right)
}

func (w *world) buildJoins() *topology.Builder {
	const ms = time.Millisecond
	j := w.joins
	parts := []*bool{&j.lookup, &j.lookup, &j.asOf, &j.paired, &j.foreign, &j.reordered, &j.called}
	for range w.between(1, 2) {
		*parts[w.IntN(len(parts))] = true
	}
	if j.inLogOrder, j.mends = w.chance(0.5), w.chance(0.3); j.mends {
		w.storm += 1000 // the runtime first looks for returns topics as the usual storm ends
	}
	b := topology.New()
	options, least, most := []topology.SourceOption{topology.NeverIdle()}, int64(1), int64(2)
	if w.chance(0.25) { // joins then read the sources themselves
		options, most = append(options, topology.PartitionedByKey()), 1
		if w.rescale != nil { // whose producers place keys by murmur2
			most = w.between(1, 3)
			least = most
		}
	}
	w.createTopic(inputTopic, int32(w.between(least, most)), map[string]string{})
	source := topology.From(b, topology.NewTopic(inputTopic, codec.String, numbers).WithEventTime(timeOf), watermark.Bounded(wideDisorder*ms), options...).
		Filter(func(_ string, n int64) bool { return n%1000 != 0 })
	source.To(w.sink("copy"))
	var table topology.Table[string, int64]
	if j.lookup || j.asOf || j.foreign {
		w.createTopic(rowsTopic, int32(w.between(least, most)), map[string]string{})
		table = topology.FromTable(b, "table", topology.NewTopic(rowsTopic, codec.String, numbers), watermark.Bounded(wideDisorder*ms), options...)
		if j.inLogOrder {
			table = table.InLogOrder()
		}
	}
	if j.lookup {
		stream := source
		if w.chance(0.3) { // a barrier then has two levels to pass
			stream = stream.Repartition("near", numbers).Repartition("far", numbers)
		}
		w.branch("lookup", topology.LeftLookup(stream, table, "lookup", numbers, leftPair))
	}
	if j.asOf {
		w.branch("asof", topology.LeftJoinAsOf(source, table, "asof", numbers, leftPair))
	}
	if j.paired {
		sides := source.Branch(func(_ string, n int64) bool { return n%2 == 0 })
		w.branch("paired", topology.LeftJoin(sides[0], sides[1], "paired", topology.Within(reach*ms, reach*ms, numbers, numbers), leftPair))
	}
	if j.foreign {
		referring := topology.JoinByForeignKey(topology.ToTable(source, "latest", numbers), table, "foreign",
			func(_ string, n int64) (string, bool) { return referenceOf(n), true }, numbers, func(_ string, left, right int64) int64 { return pair(left, right) })
		referring.To(w.sink("foreign"))
		sum := topology.Sum(func(n int64) int64 {
			if err := w.service(); err != nil {
				panic(err)
			}
			return n
		})
		topology.Regroup(referring, "regrouped", groupOf, codec.String, sum, numbers).To(w.sink("regrouped"))
	}
	if j.reordered {
		w.branch("digests", w.digests(source.Reorder("reordered", numbers)))
	}
	if j.called {
		// All processes share the plan's permits, for which a coroutine could not wait.
		topology.Call(source, w.answer, topology.Concurrency(1000), topology.Retries(1, 10*ms)).To(w.sink("called"))
	}
	return b
}

// digests emits, at each record and a while after it, a number that tells of all that came before.
func (w *world) digests(ordered numberStream) numberStream {
	p := processor.New[string, int64]()
	state, out := processor.NewValue(p, "digest", numbers), processor.NewOutput[int64](p, "out")
	absorb := func(c *processor.Context, n int64) error {
		before, _ := state.Get(c)
		state.Set(c, digest(before, n))
		out.Emit(c, digest(before, n))
		return w.service() // which must take back both
	}
	later := p.OnEventTime("later", func(c *processor.Context, _ string, at time.Time) error { return absorb(c, at.UnixMilli()) })
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		later.Set(c, r.Time.Add(timerDelay*time.Millisecond))
		return absorb(c, r.Value)
	})
	return topology.Output(topology.Process(ordered, "digests", p), out)
}

func (w *world) branch(name string, results numberStream) {
	results.To(w.sink(name))
	topology.TryMap(results, func(_ string, n int64) (int64, error) { return n, w.fragile(n) }).To(w.sink(name + "-fragile"))
}

func (w *world) service() error {
	if w.now < w.joins.downUntil {
		w.tally["calls in an outage"]++
		return codec.ErrUnavailable
	}
	return nil
}

var errFragile = errors.New("the code cannot handle it")

func (w *world) fragile(n int64) error {
	if err := w.service(); err != nil || n%fragileOnes != 0 || w.joins.mended {
		return err
	}
	return errFragile
}

func (w *world) answer(_ context.Context, r processor.Record[string, int64]) (int64, error) {
	w.block(w.now+w.between(0, 30), nil)
	return r.Value, w.fragile(r.Value)
}

// produceJoins writes a snapshot in key order, and then rows and records by turns.
func (w *world) produceJoins() {
	const turns = 20
	j, serial := w.joins, int64(0)
	put := func(txn *transaction, topic string, k int, r written) written {
		r.key = "k" + itoa(k)
		record := wire.Record{Key: []byte(r.key), Timestamp: r.at}
		if r.value != deletion {
			record.Value = []byte(itoa(int(r.value)))
		}
		if w.topics[topic] != nil {
			w.write(w.place(topic, k), txn, record)
		}
		return r
	}
	row := func(at int64) written {
		serial++
		return written{input{value: serial, time: at}, at}
	}
	snapshot := &transaction{}
	for k := range keys - 1 {
		j.rows = append(j.rows, put(snapshot, rowsTopic, k, row(firstEvent-w.between(1000, 1_000_000))))
	}
	w.decide(snapshot, committed)

	for i := range int64(turns) {
		w.after(i*w.storm/turns, func() {
			now := firstEvent + w.now - epoch
			if j.lookup && j.loadedBy == 0 && slices.ContainsFunc(w.read("lookup"), func(r wire.Record) bool { return string(r.Key) == "k"+itoa(keys-1) }) {
				j.loadedBy = now
			}
			w.transact(&j.rows, w.IntN(3), func(txn *transaction) written {
				r := row(now)
				if !j.lookup { // which needs timestamps that tell the time of writing
					r = row(now - w.between(0, wideDisorder-1))
				}
				if w.chance(0.2) {
					r.value = deletion
				}
				return put(txn, rowsTopic, w.IntN(keys), r)
			})
			w.transact(&j.records, w.IntN(5), func(txn *transaction) written {
				serial++
				at := now - w.between(0, wideDisorder/10-1)*10 // often equal to another's
				return put(txn, inputTopic, w.IntN(keys), written{input{value: valueOf(at, serial), time: at}, now})
			})
		})
	}
	w.after(w.storm, func() {
		txn, end := &transaction{}, firstEvent+w.storm+2000
		for i := range w.endKeys() {
			put(txn, inputTopic, 100+i, written{input{value: valueOf(end, 0)}, end})
			put(txn, rowsTopic, 100+i, row(end))
		}
		w.decide(txn, committed)
	})
	for range w.IntN(4) {
		w.after(w.between(0, w.storm), func() {
			j.downUntil = w.now + w.between(10, 500)
			w.tell("the service is down until %d", j.downUntil-epoch)
		})
	}
	if j.mends {
		w.after(w.between(stormLength/2, stormLength-200), func() {
			j.mended = true
			w.every(150, w.sendBack)
		})
	}
}

// transact writes n records in a transaction that ends a little later, and may abort.
func (w *world) transact(kept *[]written, n int, write func(*transaction) written) {
	txn, outcome := &transaction{}, committed
	if w.chance(0.1) {
		outcome = aborted
	}
	for range n {
		if r := write(txn); outcome == committed {
			*kept = append(*kept, r)
		}
	}
	w.after(w.between(0, 1)*w.between(0, 100), func() { w.decide(txn, outcome) })
}

// sendBack does what the command does, with the letters that it has not sent yet.
func (w *world) sendBack() {
	if w.topics[w.config.Plan.DeadLetter] == nil || w.rescale.wanted() {
		return
	}
	txn := &transaction{}
	for _, letter := range w.read(w.config.Plan.DeadLetter)[w.joins.sentBack:] {
		if w.isLeftByRescale(letter) {
			w.joins.sentBack++
			continue
		}
		back, err := wire.SendBack(&letter, func(string) bool { return true })
		if err != nil || back.Tasks == 0 {
			w.fail(errors.Join(errors.New("a dead letter has no ticket: "+header(letter, wire.HeaderError)), err))
			return
		}
		back = plan.Readdress("app", w.current().Generation, back, func(name string) int32 { return int32(len(cmp.Or(w.topics[name], &topic{}).logs)) })
		if w.topics[back.Topic] == nil {
			w.createTopic(back.Topic, back.Tasks, map[string]string{})
		}
		w.grow(back.Topic, back.Tasks)
		w.write(w.log(back.Partition), txn, back.Record)
		w.joins.sentBack++
		w.count("letters sent back", "%s is sent back", letter.Value)
	}
	w.decide(txn, committed)
}
