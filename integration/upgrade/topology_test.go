package upgrade

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

type (
	stream = topology.Stream[string, int64]
	table  = topology.Table[string, int64]
)

var (
	whole    = codec.JSON[int64]()
	fragile  = whole // where results are set aside
	fraction = codec.JSON[float64]()
	jsonKeys = codec.JSON[string]()
)

func numbers(name string) topology.Topic[string, int64] {
	return topology.NewTopic(name, codec.String, whole)
}

// Each step writes to the topic "out_" and its name.
func out(name string) topology.Topic[string, int64] { return numbers("out_" + name) }

func self(n int64) int64 { return n }

// Quarters add up without rounding, so the release's sums of them are right too.
func quarters(n int64) float64 { return float64(n) / 4 }

// high puts some sums past the range of int64, where they are stored as negative numbers.
func high(n int64) uint64 {
	if n == 1 || n == 115 {
		return 1 << 63
	}
	return uint64(n)
}

func third(_ string, n int64) string { return fmt.Sprint("g", n%3) }

func customerOf(_ string, n int64) (string, bool) { return customer(n % customers), n%7 != 0 }

func pair(_ string, a, b int64) int64 { return a*1000 + b }

func orZero(n *int64) int64 {
	if n == nil {
		return 0
	}
	return *n
}

func leftPair(key string, a int64, b *int64) int64 { return pair(key, a, orZero(b)) }

func outerPair(key string, a, b *int64) int64 { return pair(key, orZero(a), orZero(b)) }

// chain depends on the order of its values.
func chain(sofar, n int64) int64 { return (sofar*31 + n) % 1_000_003 }

func median(values iter.Seq[int64]) int64 {
	sorted := slices.Sorted(values)
	return sorted[len(sorted)/2]
}

func isData(key string, _ int64) bool { return !strings.HasPrefix(key, lastKey) }

const (
	size  = 25 * time.Second // no round ends with a window
	every = 5 * time.Second
	gap   = 6 * time.Second
	reach = 7 * time.Second
	ttl   = 6 * time.Second
)

// build declares every kind of step. It returns the view of a table with history.
func build() (*topology.Builder, query.View[string, int64]) {
	b := topology.New()
	from := func(topic topology.Topic[string, int64]) stream {
		return topology.From(b, topic, watermark.Bounded(disorder), topology.NeverIdle()).Filter(isData)
	}
	fromTable := func(topic topology.Topic[string, int64]) table {
		return topology.FromTable(b, topic.Name(), topic, watermark.Bounded(time.Second), topology.NeverIdle())
	}
	events, rows := from(numbers("events")), fromTable(numbers("rows")).KeepHistory(48*time.Hour)
	declareWindows(events)
	declareStages(b, from(numbers("stragglers")))
	declareProcessors(events)
	declareStreamJoins(events, from(numbers("others")))
	declareTables(events, rows.Filter(isData), fromTable(numbers("orders")).Filter(isData))

	topology.LeftJoinAsOf(events, rows, "as_of", whole, leftPair).To(out("as_of"))
	topology.Lookup(events, fromTable(numbers("constants")), "lookup", whole, pair).To(out("lookup"))
	topology.LookupGlobal(events, topology.FromGlobal(b, numbers("everywhere")), customerOf, pair).To(out("global_lookup"))

	sum := topology.Sum(self)
	spelled := from(topology.NewTopic("spelled", jsonKeys, whole))
	emit("json_keys", topology.Rekey(events, "to_json", third, jsonKeys, whole), sum, window.Fixed(size))
	emit("spelled", spelled, sum, window.Fixed(time.Hour))
	emit("spelled_moved", spelled.Repartition("spelled_again", whole), sum, window.Fixed(time.Hour))
	spelledRows := fromTable(topology.NewTopic("spelled_rows", jsonKeys, whole)).Filter(isData)
	topology.Regroup(spelledRows, "spelled_groups", third, jsonKeys, sum, whole).To(out("spelled_groups"))
	return b, rows.View()
}

func emit[R any](name string, s stream, a topology.Aggregator[int64, R], kind window.Kind, options ...window.Option) topology.Stream[string, R] {
	panes := topology.Aggregate(topology.Window(s, kind, options...), name, a)
	panes.To(topology.NewTopic("out_"+name, codec.String, codec.JSON[R]()))
	return panes
}

func declareWindows(events stream) {
	fixed, sliding, sum := window.Fixed(size), window.Sliding(size, every), topology.Sum(self)
	emit("count", events, topology.Count[int64](), fixed)
	emit("unsigned", events, topology.Sum(high), fixed)
	emit("slices", events, sum, sliding)
	emit("float_sliding", events, topology.Sum(quarters), sliding)
	emit("float_mean", events, topology.Mean(quarters), fixed)
	emit("float_min", events, topology.Min(quarters), sliding)
	emit("session_mean", events, topology.Mean(self), window.Sessions(gap))
	emit("counted", events, topology.Max(self), window.Count(3))
	emit("fold", events, topology.Fold(whole, chain), fixed)
	emit("reduce", events, topology.Reduce(whole, func(a, b int64) int64 { return a ^ b }), window.Days(time.UTC))
	emit("median", events, topology.WholeWindow(whole, median), window.Sessions(gap))
	emit("discarding", events, sum, window.Global(), window.When(window.Repeat(window.AfterCount(4))), window.Discarding)
	emit("partial_sum", topology.Rekey(events, "for_sum", third, codec.String, whole), sum, fixed)
	emit("partial_mean", topology.Rekey(events, "for_mean", third, codec.String, whole), topology.Mean(self), sliding)
}

func declareStages(b *topology.Builder, stragglers stream) {
	sum, hour, late := topology.Sum(self), window.Fixed(time.Hour), window.AllowedLateness(time.Hour)
	eager := window.When(window.Repeat(window.AfterCount(1)))
	sessions := emit("sessions", stragglers, sum, window.Sessions(gap), late, eager)
	emit("standing_mean", stragglers, topology.Mean(quarters), window.Fixed(size), late, eager, window.Retracting)
	all := topology.AllKeys(sessions, "second_sessions", whole)
	emit("least_session", all, topology.Min(self), hour, eager)
	emit("float_sessions", all, topology.Sum(quarters), hour, eager)
	emit("median_session", all, topology.WholeWindow(whole, median), hour)

	sessions.To(numbers("second_link"), topology.AsLink())
	emit("linked", topology.FromLink(b, numbers("second_link"), time.Hour), topology.Count[int64](), hour)

	// Only a pane fails here, so its retraction is kept from the sum by what the reader has stored.
	counts := emit("counts", stragglers, topology.Count[int64](), window.Fixed(size), late, eager, window.Retracting)
	emit("odd_counts", counts.Repartition("second_counts", fragile).Peek(func(r processor.Record[string, int64]) {
		if r.Value%2 == 0 && !r.Retraction {
			panic("an even count")
		}
	}), sum, hour)
}

func declareProcessors(events stream) {
	p := processor.New[string, int64]()
	total, recent := processor.NewValue(p, "total", whole), processor.NewValue(p, "recent", whole, processor.TTL(ttl))
	batch, buckets := processor.NewList(p, "batch", whole), processor.NewMap(p, "buckets", codec.Int64, whole)
	outputs := map[string]processor.Output[int64]{}
	names := []string{"value", "ttl", "list", "timers"}
	for _, name := range names {
		outputs[name] = processor.NewOutput[int64](p, "to_"+name)
	}
	flush := p.OnEventTime("flush", func(c *processor.Context, _ string, at time.Time) error {
		sum, _ := buckets.Get(c, at.Unix())
		buckets.Delete(c, at.Unix())
		outputs["timers"].Emit(c, sum)
		return nil
	})
	distant := p.OnClock("distant", func(*processor.Context, string, time.Time) error { return errors.New("fired centuries early") })
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		sofar, _ := total.Get(c)
		total.Set(c, sofar+r.Value)
		outputs["value"].Emit(c, sofar+r.Value)
		if _, ok := recent.Get(c); ok {
			outputs["ttl"].Emit(c, r.Value)
		}
		recent.Set(c, r.Value)
		if batch.Append(c, r.Value); batch.Len(c) == 5 {
			outputs["list"].Emit(c, chained(slices.Collect(batch.All(c))))
			batch.Clear(c)
		}
		end := r.Time.Truncate(size).Add(size)
		sum, _ := buckets.Get(c, end.Unix())
		buckets.Set(c, end.Unix(), sum+r.Value)
		flush.Set(c, end)
		distant.Set(c, start.AddDate(200, 0, 0))
		return nil
	})
	processed := topology.Process(events, "processor", p)
	for _, name := range names {
		topology.Output(processed, outputs[name]).To(out(name))
	}
	emit("reordered", events.Reorder("reorder", whole), topology.Fold(whole, chain), window.Count(2))
	events.Deduplicate("deduplicate", time.Hour, func(_ string, n int64) string { return fmt.Sprint(n % 16) }).To(out("deduplicated"))
}

func declareStreamJoins(events, others stream) {
	topology.OuterJoin(events, others, "within", topology.Within(reach, reach, whole, whole), outerPair).To(out("within"))
	topology.Join(events, others, "same_window", topology.SameWindow(window.Fixed(size), whole, whole), pair).To(out("same_window"))

	added := topology.Contribute(events, "added", whole, func(sum, n int64) int64 { return sum + n })
	taken := topology.Contribute(others, "taken", whole, func(sum, n int64) int64 { return sum - n })
	topology.Aggregate(topology.Window(added.Merge(taken), window.Fixed(size)), "cogroup", topology.Cogroup(whole)).To(out("cogroup"))
}

func declareTables(events stream, rows, orders table) {
	rows.To(out("rows"))
	totals := topology.AggregateTable(events, "totals", whole, topology.Sum(self), whole)
	totals.To(out("totals"))
	topology.OuterJoinTables(rows, totals, "tables", whole, outerPair).To(out("tables"))
	topology.LeftJoinByForeignKey(orders, rows, "foreign", customerOf, whole, leftPair).To(out("foreign"))
	topology.Regroup(orders, "group_max", third, codec.String, topology.Max(self), whole).To(out("group_max"))
	topology.Regroup(orders, "group_median", third, codec.String, topology.WholeWindow(whole, median), whole).To(out("group_median"))
	topology.Regroup(orders, "group_mean", third, codec.String, topology.Mean(quarters), fraction).
		To(topology.NewTopic("out_group_mean", codec.String, fraction))
}
