package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/deliverytest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
	"github.com/panestream/panestream/topology/sketch"
	"github.com/panestream/panestream/window"
)

const (
	dayLength = 24 * 60 * 60 * 1000
	dayTurn   = firstEvent + 150
	factor    = 7 // the one row of a global table
)

// hasEveryday picks the workloads that have no windows of event time otherwise.
func (w *workload) hasEveryday() bool { return !w.fixed && !w.merging }

func isEven(n int64) bool { return n%2 == 0 }

func times(weight int64) func(*int64, int64) { return func(so *int64, n int64) { *so += weight * n } }

// buildEveryday has combined aggregates, a calendar, a pattern, an outer join, a global table and a store.
func (w *world) buildEveryday(b *topology.Builder, source topology.Stream[string, int64]) {
	const ms = time.Millisecond
	groups := topology.Rekey(source, "groups", groupOf, codec.String, numbers)
	summary := topology.Combine(
		topology.Field("first", topology.First(numbers), times(1e9)), topology.Field("last", topology.Last(numbers), times(1e6)),
		topology.Field("even", topology.Only(isEven, topology.Count[int64]()), times(1e3)),
		topology.Field("distinct", sketch.CountDistinct(func(n int64) int64 { return n % 10 }), times(1)))
	topology.Aggregate(topology.Window(groups, window.Days(time.UTC).Offset(dayTurn%dayLength*ms)), "days", summary).To(w.sink("days"))

	two := pattern.Within(frameLength*ms, pattern.Is(func(int64) bool { return true }).Times(2))
	pairs := topology.MapRecord(pattern.Find(groups, "pairs", numbers, two).Matches(), func(r processor.Record[string, pattern.Match[int64]]) int64 {
		return (r.Value.Events[0].Value*1000+r.Value.Events[1].Value)*1000 + r.Time.UnixMilli()%1000
	})
	pairs.To(w.sink("pairs"))

	halves := groups.Branch(func(_ string, n int64) bool { return isEven(n) })
	topology.LeftJoin(halves[0], halves[1], "partners", topology.WhileAlive(frameLength*ms, numbers, numbers), func(_ string, even int64, odd *int64) int64 {
		return even*1000 + *cmp.Or(odd, new(int64))
	}).To(w.sink("partners"))

	rules, txn := w.sink("rules"), &transaction{}
	w.write(w.topics["rules"].logs[0], txn, wire.Record{Key: []byte("factor"), Value: []byte(itoa(factor)), Timestamp: firstEvent})
	w.decide(txn, committed)
	p := processor.New[string, int64]()
	rule, scaled := topology.ReadGlobal(p, topology.FromGlobal(b, rules)), processor.NewOutput[int64](p, "scaled")
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		by, _ := rule(c, "factor")
		scaled.Emit(c, by*r.Value)
		return nil
	})
	w.outside = &deliverytest.Store{Fails: func() bool { return w.chance(0.1) }}
	topology.Write(topology.Output(topology.Process(groups, "scale", p), scaled), "store", topology.Destination[string, int64](w.outside.Destination()))
}

func (w *world) verifyEveryday() error {
	byGroup, days, partners, rows := map[string][]input{}, map[cell]int64{}, map[int64]int{}, []string(nil)
	for _, in := range slices.SortedFunc(slices.Values(w.inputs), func(a, b input) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(itoa(int(a.value)), itoa(int(b.value))))
	}) {
		g := groupOf("", in.value)
		byGroup[g], rows = append(byGroup[g], in), append(rows, fmt.Sprint(g, "=", factor*in.value))
	}
	var pairs []string
	for g, all := range byGroup {
		if day := slices.DeleteFunc(slices.Clone(all), func(in input) bool { return in.time >= dayTurn }); len(day) > 0 {
			days[cell{g, dayTurn - dayLength, dayTurn}] = summaryOf(day)
		}
		for i := 0; i+1 < len(all); i++ {
			if a, b := all[i], all[i+1]; b.time-a.time < frameLength {
				pairs, i = append(pairs, itoa(int((a.value*1000+b.value)*1000+b.time%1000))), i+1
			}
		}
		addPartners(partners, all)
	}
	if slices.Sort(rows); !slices.Equal(w.outside.Rows(), rows) {
		return fmt.Errorf("the store has %v where it should have %v", w.outside.Rows(), rows)
	}
	return errors.Join(w.expectPanes("days", days), w.expectOnce("pairs", pairs), compare("partners", w.standing("partners"), partners))
}

func summaryOf(sorted []input) int64 {
	var evens int64
	last, digits := sorted[0], map[int64]bool{}
	for _, in := range sorted {
		if digits[in.value%10] = true; in.time > last.time {
			last = in
		}
		evens += 1 - in.value%2
	}
	return sorted[0].value*1e9 + last.value*1e6 + evens*1e3 + int64(len(digits))
}

func addPartners(to map[int64]int, group []input) {
	for _, even := range group {
		alone := isEven(even.value)
		for _, odd := range group {
			if isEven(even.value) && !isEven(odd.value) && max(even.time-odd.time, odd.time-even.time) < frameLength {
				alone = false
				to[even.value*1000+odd.value]++
			}
		}
		if alone {
			to[even.value*1000]++
		}
	}
}

// standing counts a topic's values, less their retractions.
func (w *world) standing(name string) map[int64]int {
	counts := map[int64]int{}
	for _, r := range w.read(name) {
		if r.Value != nil {
			counts[number(string(r.Value))]++
		} else if n := number(header(r, "retracted")); counts[n] == 1 {
			delete(counts, n)
		} else {
			counts[n]--
		}
	}
	return counts
}
