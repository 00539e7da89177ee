package join_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

// rowsAsOf is a table in a batch.
func rowsAsOf(versions []event, at int64) map[string]string {
	rows := map[string]string{}
	for _, e := range slices.SortedFunc(slices.Values(versions), func(a, b event) int { return int(a.time - b.time) }) {
		if e.time <= at {
			rows[e.key] = e.value
		}
	}
	maps.DeleteFunc(rows, func(_, value string) bool { return value == "" })
	return rows
}

func lastRows(versions []event) map[string]string { return rowsAsOf(versions, math.MaxInt64) }

func (k kind) joinRows(left, right map[string]string, keyOf func(key, value string) string) map[string]string {
	rows := map[string]string{}
	for key, l := range left {
		if r, ok := right[keyOf(key, l)]; ok {
			rows[key] = l + "+" + r
		} else if k.left {
			rows[key] = l + "+-"
		}
	}
	for key, r := range right {
		if _, ok := left[key]; !ok && k.right {
			rows[key] = "-+" + r
		}
	}
	return rows
}

func ownKey(key, _ string) string { return key }

func (k kind) joinTables(left, right table) table {
	switch {
	case k.right:
		return topology.OuterJoinTables(left, right, "joined", codec.String, both)
	case k.left:
		return topology.LeftJoinTables(left, right, "joined", codec.String, leftOuter)
	default:
		return topology.JoinTables(left, right, "joined", codec.String, inner)
	}
}

// writeTable writes a table in both ways, for expectTable.
func writeTable(t table) {
	t.To(text("rows"))
	t.Changes().To(text("changes"))
}

// expectTable checks the compacted topic, and that each change retracts the row that stood.
func (t *trial) expectTable(want map[string]string) {
	t.Helper()
	t.expectNoDeadLetters()
	rows, times := map[string]string{}, map[string]int64{}
	for _, r := range t.read("rows") {
		if r.Time.UnixMilli() < times[r.Key] {
			t.Fatalf("the time of %s goes back to %v", r.Key, r.Time)
		}
		if rows[r.Key], times[r.Key] = r.Value, r.Time.UnixMilli(); r.Value == "" {
			delete(rows, r.Key)
		}
	}
	expectSame(t.T, "the compacted topic", rows, want)
	clear(rows)
	for _, r := range t.read("changes") {
		if old := rows[r.Key]; r.Retraction && old != r.Value || !r.Retraction && old != "" {
			t.Fatalf("%+v follows the row %q", r, old)
		}
		if rows[r.Key] = r.Value; r.Retraction {
			delete(rows, r.Key)
		}
	}
	expectSame(t.T, "the changes", rows, want)
}

func TestTablesJoinByKeyAsABatchDoes(t *testing.T) {
	eachTrial(t, 80, func(t trial) {
		k, disorder := pick(t.Rand, kinds...), pick[int64](t.Rand, 0, 30)
		short := func(_, value string) bool { return len(value) < 10 }
		upper := func(_, value string) string { return strings.ToUpper(value) }
		writeTable(k.joinTables(t.table("left", disorder).Filter(short), topology.MapTable(t.table("right", disorder), codec.String, upper)))
		left, right := t.versions("l", disorder), t.versions("r", disorder)
		t.run(left, right)

		l, r := lastRows(left), lastRows(right)
		stored := len(l) + len(r)
		maps.DeleteFunc(l, func(key, value string) bool { return !short(key, value) })
		for key, value := range r {
			r[key] = upper(key, value)
		}
		want := k.joinRows(l, r, ownKey)
		t.expectTable(want)
		t.expectEntries(stored + len(want))
	})
}

// refersTo gives most values one of a few keys.
func refersTo(_, value string) (key string, ok bool) {
	digit := int(strings.TrimRight(value, ".")[len(strings.TrimRight(value, "."))-1] - '0')
	return fmt.Sprint("k", digit%4), digit < 8
}

func TestTablesJoinByForeignKeyAsABatchDoes(t *testing.T) {
	eachTrial(t, 120, func(t trial) {
		k, disorder, toItself := pick(t.Rand, kinds[:2]...), pick[int64](t.Rand, 0, 30), t.IntN(4) == 0
		lefts, rights := t.table("left", disorder), t.table("right", disorder)
		left, right := t.versions("l", disorder), t.versions("r", disorder)
		l, r := lastRows(left), lastRows(right)
		entries := len(l) + len(r)
		if toItself {
			rights, r = lefts, l
		}
		if k.left {
			writeTable(topology.LeftJoinByForeignKey(lefts, rights, "joined", refersTo, codec.String, leftOuter))
		} else {
			writeTable(topology.JoinByForeignKey(lefts, rights, "joined", refersTo, codec.String, inner))
		}
		t.run(left, right)

		counted := map[string]bool{}
		want := k.joinRows(l, r, func(key, value string) string {
			if foreign, ok := refersTo(key, value); ok {
				entries, counted[foreign] = entries+2, true // its slot, and the slot's number
				return foreign
			}
			return ""
		})
		t.expectTable(want)
		t.expectEntries(entries + len(counted) + len(want))
	})
}

func TestRegroupedAndAggregatedTablesEqualABatch(t *testing.T) {
	eachTrial(t, 60, func(t trial) {
		group := func(key, value string) string {
			foreign, _ := refersTo(key, value)
			return foreign
		}
		length := func(value string) int64 { return int64(len(value)) }
		rows := t.table("left", 20)
		longest := topology.Regroup(rows, "longest", group, codec.String, topology.Max(length), codec.Int64)
		counts := topology.AggregateTable(t.stream("right", 20), "counts", codec.String, topology.Count[string](), codec.Int64)
		show := func(_ string, n int64) string { return fmt.Sprint(n) }
		writeTable(kinds[2].joinTables(topology.MapTable(longest, codec.String, show), topology.MapTable(counts, codec.String, show)))
		all := topology.Window(topology.AllKeys(rows.Changes(), "all", codec.String), window.Global())
		topology.Aggregate(all, "total", topology.Sum(length)).To(numbers("total"))
		left, right := t.versions("l", 20), t.events("r", 20)
		t.run(left, right)

		var total int64
		longestOf, countOf, l, r := map[string]int64{}, map[string]int{}, map[string]string{}, map[string]string{}
		for key, value := range lastRows(left) {
			g := group(key, value)
			longestOf[g], total = max(longestOf[g], length(value)), total+length(value)
			l[g] = fmt.Sprint(longestOf[g])
		}
		for _, e := range right {
			countOf[e.key]++
			r[e.key] = fmt.Sprint(countOf[e.key])
		}
		want := kinds[2].joinRows(l, r, ownKey)
		t.expectTable(want)
		t.expectEntries(len(lastRows(left)) + 2*len(l) + 2*len(r) + len(want))
		for _, pane := range topologytest.NewOutput(t.driver, numbers("total")).Read() {
			total -= pane.Value
		}
		if total != 0 {
			t.Fatalf("the global window's total is off by %d", total)
		}
	})
}

func (k kind) joinAsOf(s stream, t table) {
	if k.left {
		topology.LeftJoinAsOf(s, t, "as_of", codec.String, leftOuter).To(text("out"))
	} else {
		topology.JoinAsOf(s, t, "as_of", codec.String, inner).To(text("out"))
	}
}

func (k kind) joinAsOfInBatch(events []event, rows func(at int64) map[string]string) map[event]int {
	want := map[event]int{}
	for _, e := range events {
		for key, value := range k.joinRows(map[string]string{e.key: e.value}, rows(e.time), ownKey) {
			want[event{key, value, e.time}]++
		}
	}
	return want
}

func TestAStreamJoinsATableAsOfEventTimeAsABatchDoes(t *testing.T) {
	eachTrial(t, 150, func(t trial) {
		const disorder = 30
		k, allowed, history := pick(t.Rand, kinds[:2]...), pick[int64](t.Rand, 0, disorder), pick[int64](t.Rand, 0, 10, disorder)
		k.joinAsOf(t.stream("left", allowed), t.table("right", disorder).KeepHistory(ms(history)))
		left, right := t.events("l", disorder), t.versions("r", disorder)
		t.run(left, right)
		for _, letter := range t.driver.DeadLetters() {
			if letter.Reason != "late" || allowed+history >= disorder {
				t.Fatalf("unexpected dead letter: %s", letter.Error)
			}
			left = slices.DeleteFunc(left, func(e event) bool { return e.value == string(letter.Value) })
		}
		want := k.joinAsOfInBatch(left, func(at int64) map[string]string { return rowsAsOf(right, at) })
		expectSame(t.T, "the results", standing(t.T, t.read("out")), want)
		t.expectEntries(len(lastRows(right)))
	})
}

func TestAJoinOfTablesAnswersAsOfEventTime(t *testing.T) {
	eachTrial(t, 60, func(t trial) {
		k, lefts := pick(t.Rand, kinds...), t.stream("left", 30)
		kinds[1].joinAsOf(lefts, k.joinTables(topology.ToTable(lefts, "left", codec.String), t.table("right", 30)))
		left := slices.DeleteFunc(t.versions("l", 30), func(e event) bool { return e.value == "" })
		right := t.versions("r", 30)
		t.run(left, right)
		t.expectNoDeadLetters()
		expectSame(t.T, "the results", standing(t.T, t.read("out")), kinds[1].joinAsOfInBatch(left, func(at int64) map[string]string {
			return k.joinRows(rowsAsOf(left, at), rowsAsOf(right, at), ownKey)
		}))
	})
}
