package oracle

import (
	"flag"
	"fmt"
	"runtime/debug"
	"strings"
	"testing"
)

var (
	seeds        = flag.Uint64("seeds", 1500, "how many random topologies to try")
	firstSeed    = flag.Uint64("first", 1, "the seed to start from")
	onlySeed     = flag.Uint64("seed", 0, "try only this seed")
	mostFailures = flag.Int("failures", 3, "stop after so many seeds have failed")
)

func TestRandomTopologiesAgreeWithABatchEvaluation(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(1600)) // little stays alive, so the collector would run all the time
	first, count := *firstSeed, *seeds
	if *onlySeed != 0 {
		first, count = *onlySeed, 1
	}
	for seed, failures := first, 0; seed < first+count && failures < *mostFailures; seed++ {
		if wrong := check(newScenario(seed, reduction{}), drawStyle(seed)); wrong != "" {
			t.Errorf("-seed %d: %s", seed, reduced(seed, drawStyle(seed), wrong))
			failures++
		}
	}
	t.Log(deployed)
	for _, what := range []string{"rescales", "evolutions", "fillings"} {
		if count >= 500 && deployed[what] <= deployed["refused "+what] {
			t.Errorf("too few %s were tried", what)
		}
	}
}

// Each has a lookup after an update to a row that has expired, by a record from before the expiry.
var onceFailed = []uint64{14526, 16211, 46999, 62919, 63490}

func TestSeedsThatOnceFailed(t *testing.T) {
	for _, seed := range onceFailed {
		if wrong := check(newScenario(seed, reduction{}), drawStyle(seed)); wrong != "" {
			t.Errorf("-seed %d: %s", seed, wrong)
		}
	}
}

func TestAJoinBehindATableKeepsItsPromisesThroughARescale(t *testing.T) {
	const seed = 103560
	if wrong := check(newScenario(seed, reduction{}), drawStyle(seed)); wrong != "" {
		t.Error(wrong)
	}
}

func TestEncodingsFromBeforeAnEvolutionChangeNoResult(t *testing.T) {
	for seed, story := range map[uint64]string{
		2238: "a row that stays as it was", 4427: "equal results set aside in two encodings", 6111: "a rolling aggregate's records of one time",
	} {
		if wrong := check(newScenario(seed, reduction{}), drawStyle(seed)); wrong != "" {
			t.Errorf("%s: %s", story, wrong)
		}
	}
}

// reduced describes the least of a scenario and a style that still goes wrong.
func reduced(seed uint64, st style, wrong string) string {
	const mostSends = 40
	without := reduction{map[int]bool{}, map[int]bool{}}
	stillWrong := func(st style) bool {
		now := check(newScenario(seed, without), st)
		if now != "" {
			wrong = now
		}
		return now != ""
	}
	leaveOut := func(parts map[int]bool, count int) {
		for i := count - 1; i >= 0; i-- {
			if !parts[i] {
				parts[i] = true
				parts[i] = stillWrong(st)
			}
		}
	}
	for range 3 {
		for _, simplify := range []func(*style){
			func(s *style) { s.Chaos = false }, func(s *style) { s.Crashes = false }, func(s *style) { s.Outages = false },
			func(s *style) { s.Rescales = false }, func(s *style) { s.Evolves = false }, func(s *style) { s.Grows = false },
			func(s *style) { s.Memory = 64 << 20 }, func(s *style) { s.Partitions = 1 }, func(s *style) { s.Chunk = 1 },
		} {
			simpler := st
			if simplify(&simpler); stillWrong(simpler) {
				st = simpler
			}
		}
		leaveOut(without.draws, mostDraws)
		leaveOut(without.sends, mostSends)
	}
	return fmt.Sprintf("%s\nreduced to %+v; %s", wrong, st, newScenario(seed, without))
}

func TestEveryKindOfStepIsDrawn(t *testing.T) {
	drawn := map[string]bool{}
	for seed := range uint64(500) {
		s := newScenario(1+seed, reduction{})
		for _, st := range s.steps {
			drawn["Write"] = drawn["Write"] || s.writes(st)
			for _, kind := range st.kinds {
				drawn[kind] = true
			}
		}
	}
	const kinds = "From,PartitionedByKey,WithEventTime,Map,TryMap,FlatMap,Filter,Branch,Merge,Peek,ForEach,Retime,Rekey,Repartition,AllKeys,Call," +
		"Fixed,Sliding,Sessions,CountWindow,Global,Retracting,AfterCount,Every,OnMatch,Sum,Count,Min,Max,Mean,Fold,Reduce,Accumulate,WholeWindow,Cogroup," +
		"MinBy,MaxBy,CountDistinct,Combine,Cumulating,EmitEmpty,AtMost,Rolling,PrecedingRecords,Rank,RankTable," +
		"FromTable,ToTable,InLogOrder,TTL,AggregateTable,FilterTable,MapTable,Regroup,Updates,Changes," +
		"Join,LeftJoin,OuterJoin,Within,WhileAlive,SameWindow,JoinTables,LeftJoinTables,OuterJoinTables,JoinByForeignKey,LeftJoinByForeignKey," +
		"Lookup,LeftLookup,JoinAsOf,LeftJoinAsOf,LookupGlobal,LeftLookupGlobal," +
		"First,Last,Days with an offset,Only,sketch.CountDistinct,sketch.Quantile,MapRecord,ReadGlobal,WhileAlive without a partner,Write," +
		"Pattern,ReorderBy,Process with retractions,Reorder,Deduplicate,Process with state,Process with timers,Process in order of time"
	for kind := range strings.SplitSeq(kinds, ",") {
		if !drawn[kind] {
			t.Errorf("no topology has %s", kind)
		}
	}
}
