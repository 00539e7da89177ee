package query_test

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

var (
	inTopic  = topology.NewTopic("in", codec.String, codec.Int64)
	outTopic = topology.NewTopic("out", codec.String, codec.Int64)
	// Their lengths differ, and the last is long enough for a length of two bytes.
	keys = []string{"", "a", "ab", "abc", "ac", "b", "ba", "\xff", "\xff\xff", "ab" + strings.Repeat("x", 200)}
)

func ms(t int64) time.Time { return time.UnixMilli(t).UTC() }

func source(b *topology.Builder) topology.Stream[string, int64] {
	return topology.From(b, inTopic, watermark.Bounded(time.Hour), topology.NeverIdle())
}

func sum() topology.Aggregator[int64, int64] { return topology.Sum(func(v int64) int64 { return v }) }

// readAll follows pages of a few entries to the end.
func readAll[V any](t *testing.T, limit int, read func(...query.Option) (query.Page[string, V], error)) (entries []query.Entry[string, V]) {
	t.Helper()
	for next := ""; ; {
		page, err := read(query.Limit(limit), query.After(next))
		if err != nil || len(page.Entries) > limit {
			t.Fatalf("a page of %d entries: %v", len(page.Entries), err)
		}
		if entries, next = append(entries, page.Entries...), page.Next; next == "" {
			return entries
		}
	}
}

func lines[V any](entries []query.Entry[string, V], keep func(query.Entry[string, V]) bool) (lines []string) {
	for _, e := range entries {
		if keep == nil || keep(e) {
			lines = append(lines, fmt.Sprintf("%q %v %v", e.Key, e.Window, e.Value))
		}
	}
	slices.Sort(lines)
	return lines
}

// checkReads compares every kind of read with the entries that should be there.
func checkReads[V any](t *testing.T, r query.Reader[string, V], want []query.Entry[string, V], from, to int64) {
	t.Helper()
	between := query.Between(ms(from), ms(to))
	inRange := func(e query.Entry[string, V]) bool {
		return e.Window == nil || e.Window.Start < to && e.Window.End > from
	}
	for i, key := range append([]string{"aa", "zz"}, keys...) {
		got := readAll(t, 1+i%4, func(o ...query.Option) (query.Page[string, V], error) { return r.Prefix(key, append(o, between)...) })
		if want := lines(want, func(e query.Entry[string, V]) bool { return strings.HasPrefix(e.Key, key) && inRange(e) }); !slices.Equal(lines(got, nil), want) {
			t.Fatalf("prefix %q in [%d, %d)\n got %q\nwant %q", key, from, to, lines(got, nil), want)
		}
		got = readAll(t, 1+i%3, func(o ...query.Option) (query.Page[string, V], error) { return r.Key(key, o...) })
		if want := lines(want, func(e query.Entry[string, V]) bool { return e.Key == key }); !slices.Equal(lines(got, nil), want) {
			t.Fatalf("key %q\n got %q\nwant %q", key, lines(got, nil), want)
		}
		if !slices.IsSortedFunc(got, func(a, b query.Entry[string, V]) int {
			if a.Window == nil {
				return 0
			}
			return int(a.Window.Start - b.Window.Start)
		}) {
			t.Fatalf("the windows of key %q are out of order: %v", key, got)
		}
	}
}

// What a query shows must be what the windows emit if the input ends there.
func TestEveryLayoutReadsAsItsPanes(t *testing.T) {
	whole := topology.WholeWindow(codec.Int64, func(values iter.Seq[int64]) (total int64) {
		for v := range values {
			total += v
		}
		return total
	})
	kinds := map[string]window.Kind{
		"fixed": window.Fixed(20 * time.Millisecond), "sliding": window.Sliding(25*time.Millisecond, 10*time.Millisecond),
		"sessions": window.Sessions(15 * time.Millisecond), "count": window.Count(4), "sliding count": window.SlidingCount(6, 2), "global": window.Global(),
	}
	for name, kind := range kinds {
		for seed := range uint64(6) {
			t.Run(fmt.Sprint(name, seed), func(t *testing.T) {
				b, random := topology.New(), rand.New(rand.NewPCG(seed, 2))
				totals := topology.Aggregate(topology.Window(source(b), kind), "totals", []topology.Aggregator[int64, int64]{sum(), whole}[seed%2])
				totals.To(outTopic)
				d := topologytest.New(t, b, topologytest.Partitions(3), topologytest.Chaos(seed))
				in, out := topologytest.NewInput(d, inTopic), topologytest.NewOutput(d, outTopic)
				d.Together(func() {
					for range 80 {
						in.Send(keys[random.IntN(len(keys))], 1+random.Int64N(9), ms(random.Int64N(300)))
					}
				})
				in.Watermark(ms(random.Int64N(100)))
				reader := topologytest.Query(d, totals.View())
				all := readAll(t, 1000, func(o ...query.Option) (query.Page[string, int64], error) { return reader.Prefix("", o...) })
				from := random.Int64N(200)
				checkReads(t, reader, all, from, from+1+random.Int64N(100))

				out.Read()
				d.End()
				var panes []query.Entry[string, int64]
				for _, r := range out.Read() {
					if r.Window != nil && r.Window.IsGlobal() {
						r.Window = nil
					}
					panes = append(panes, query.Entry[string, int64]{Key: r.Key, Window: r.Window, Value: r.Value})
				}
				if len(panes) == 0 || !slices.Equal(lines(all, nil), lines(panes, nil)) {
					t.Fatalf("the query had %q\nthe panes are %q", lines(all, nil), lines(panes, nil))
				}
			})
		}
	}
}

func TestProcessorState(t *testing.T) {
	b, p := topology.New(), processor.New[string, int64]()
	ttl := processor.TTL(time.Second)
	last, list := processor.NewValue(p, "last", codec.Int64, ttl), processor.NewList(p, "list", codec.Int64, ttl)
	items := processor.NewMap(p, "items", codec.Int64, codec.String, ttl)
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		last.Set(c, r.Value)
		list.Append(c, r.Value)
		items.Set(c, r.Value, r.Key)
		return nil
	})
	placed := topology.Process(source(b), "step", p)
	d := topologytest.New(t, b, topologytest.Partitions(2))
	in := topologytest.NewInput(d, inTopic)
	in.Send("abandoned", 1, ms(0))
	var wantLast, wantList []query.Entry[string, int64]
	var wantItems []query.Entry[string, processor.Item[int64, string]]
	for _, key := range keys {
		for n := range int64(5) {
			in.Send(key, n, ms(500))
			wantList = append(wantList, query.Entry[string, int64]{Key: key, Value: n})
			wantItems = append(wantItems, query.Entry[string, processor.Item[int64, string]]{Key: key, Value: processor.Item[int64, string]{ID: n, Value: key}})
		}
		wantLast = append(wantLast, query.Entry[string, int64]{Key: key, Value: 4})
	}
	in.Watermark(ms(1000))
	values := topologytest.Query(d, topology.StateView(placed, last))
	checkReads(t, values, wantLast, 0, 1)
	checkReads(t, topologytest.Query(d, topology.StateView(placed, list)), wantList, 0, 1)
	checkReads(t, topologytest.Query(d, topology.StateView(placed, items)), wantItems, 0, 1)
	if got, err := values.Get("ab"); err != nil || !got.Found || got.Value != 4 || !got.Watermark.Equal(ms(1000)) {
		t.Errorf("Get gave %+v, %v", got, err)
	}
	if got, err := values.Get("abandoned"); err != nil || got.Found {
		t.Errorf("expired state gave %+v, %v", got, err)
	}
}

func TestTables(t *testing.T) {
	b := topology.New()
	table := topology.FromTable(b, "rows", inTopic, watermark.Bounded(time.Hour), topology.NeverIdle()).KeepHistory(100 * time.Millisecond)
	lengths := topology.Regroup(table, "lengths", func(key string, _ int64) int32 { return int32(len(key)) }, codec.Int32, sum(), codec.Int64)
	d := topologytest.New(t, b, topologytest.Partitions(3), topologytest.Chaos(1))
	in, reader := topologytest.NewInput(d, inTopic), topologytest.Query(d, table.View())
	var want []query.Entry[string, int64]
	for _, key := range keys {
		in.Send(key, 1, ms(10))
		in.Send(key, 2, ms(20))
		want = append(want, query.Entry[string, int64]{Key: key, Value: 2})
	}
	in.Send("abandoned", 7, ms(10))
	in.SendNull("abandoned", ms(20))
	checkReads(t, reader, want, 0, 1)
	if got, err := topologytest.Query(d, lengths.View()).Get(1); err != nil || got.Value != 6 {
		t.Errorf("the regrouped row is %+v, %v", got, err)
	}
	for at, want := range map[int64]int64{9: 0, 10: 7, 19: 7, 20: 0} {
		if got, err := reader.Get("abandoned", query.AsOf(ms(at))); err != nil || got.Value != want || got.Found != (want > 0) {
			t.Errorf("as of %d: %+v, %v", at, got, err)
		}
	}
	in.Watermark(ms(500))
	if _, err := reader.Prefix("aba", query.AsOf(ms(15))); !errors.Is(err, query.ErrForgotten) || !strings.Contains(err.Error(), "KeepHistory") {
		t.Errorf("past the history: %v", err)
	}
}

func TestAnAnswerNamesTheInputThatItReflects(t *testing.T) {
	b := topology.New()
	totals := topology.Aggregate(topology.Window(source(b), window.Global()), "totals", sum()).View()
	d := topologytest.New(t, b)
	in, reader := topologytest.NewInput(d, inTopic), topologytest.Query(d, totals)
	if got, err := reader.Get("a"); err != nil || got.Found || !got.Watermark.IsZero() {
		t.Fatalf("before any input: %+v, %v", got, err)
	}
	in.Send("a", 2, ms(4_000_000))
	d.Together(func() {
		in.Send("a", 3, ms(5_000_000))
		if got, err := reader.Get("a"); err != nil || got.Value != 2 || got.Offsets["in"] != 1 || !got.Watermark.Equal(ms(400_000)) {
			t.Errorf("with a record unread: %+v, %v", got, err)
		}
	})
}

func TestAPageEndsBeforeItIsLarge(t *testing.T) {
	b, p := topology.New(), processor.New[string, int64]()
	list := processor.NewList(p, "list", codec.Bytes)
	p.OnRecord(func(c *processor.Context, r processor.Record[string, int64]) error {
		list.Append(c, make([]byte, r.Value))
		return nil
	})
	view := topology.StateView(topology.Process(source(b), "step", p), list)
	d := topologytest.New(t, b)
	for range 7 {
		topologytest.NewInput(d, inTopic).Send("a", 1<<20, ms(1))
	}
	first, err := topologytest.Query(d, view).Key("a")
	if err != nil || len(first.Entries) != 4 {
		t.Fatalf("the first page has %d entries: %v", len(first.Entries), err)
	}
	if rest, err := topologytest.Query(d, view).Key("a", query.After(first.Next)); err != nil || len(rest.Entries) != 3 || rest.Next != "" {
		t.Fatalf("the second page has %d entries: %v", len(rest.Entries), err)
	}
}

func TestBadQueriesAreErrors(t *testing.T) {
	declare := func(b *topology.Builder) query.View[string, int64] {
		return topology.Aggregate(topology.Window(source(b), window.Fixed(time.Minute)), "totals", topology.Accumulate(topology.Accumulator[int64, int64, int64]{
			State: codec.Int64, Add: func(a, v int64) int64 { return a + v }, Result: func(a int64) int64 { return 1 / a },
		})).View()
	}
	b := topology.New()
	totals := declare(b)
	d := topologytest.New(t, b)
	topologytest.NewInput(d, inTopic).Send("zero", 0, ms(1))
	reader := topologytest.Query(d, totals)
	errorOf := func(_ query.Page[string, int64], err error) error { return err }
	_, many := reader.Get("a")
	source(b).View()
	_, stateless := b.Describe()
	for want, err := range map[string]error{
		"read them with Key":  many,
		"no state to query":   stateless,
		"divide by zero":      errorOf(reader.Key("zero")),
		"ask for 1 to 100000": errorOf(reader.Key("a", query.Limit(0))),
		"has no versions":     errorOf(reader.Key("a", query.AsOf(ms(1)))),
		"swap them":           errorOf(reader.Key("a", query.Between(ms(2), ms(1)))),
		"not the Next":        errorOf(reader.Prefix("", query.After("?"))),
		"another topology":    errorOf(topologytest.Query(d, declare(topology.New())).Prefix("")),
		"zero value":          errorOf(topologytest.Query(d, query.View[string, int64]{}).Prefix("")),
		"has no application":  errorOf(query.Reader[string, int64]{}.Prefix("")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}
