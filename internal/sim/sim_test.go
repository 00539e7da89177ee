package sim

import (
	"flag"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

var (
	seeds = flag.Uint64("seeds", 400, "how many seeds to simulate")
	first = flag.Uint64("first", 1, "the first of them")
	only  = flag.Uint64("seed", 0, "simulate this seed alone, and tell its story")
)

func TestPromisesHoldThroughFaults(t *testing.T) {
	if *only != 0 {
		if _, err := simulate(*only, t.Output()); err != nil {
			t.Fatal(err)
		}
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // the heap is tiny, and all garbage
	total, failures := map[string]int{}, 0
	for seed := *first; seed < *first+*seeds; seed++ {
		tally, err := simulate(seed, nil)
		if err != nil {
			t.Errorf("seed %d (go test ./internal/sim -seed %[1]d -v): %v", seed, err)
			if failures++; failures == 5 {
				t.FailNow()
			}
		}
		for what, n := range tally {
			total[what] += n
		}
	}
	for _, what := range slices.Sorted(maps.Keys(total)) {
		t.Logf("%9d %s", total[what], what)
	}
	// A simulation that has stopped reaching a fault proves nothing about it.
	faults := []string{"lost answers to end transaction", "lost disks", "freezes", "network losses", "clean stops", "rebuilt copies",
		"surveys", "calls in an outage", "letters sent back", "lost answers to describe",
		"rescales", "rescales that were cut short", "grown sources", "instances started in a rescale"}
	for _, step := range []string{"offsets", "produce", "end transaction", "the disk"} {
		faults = append(faults, "crashes before "+step, "crashes after "+step)
	}
	for _, fault := range faults {
		if total[fault] == 0 && *seeds >= 400 {
			t.Errorf("there were no %s", fault)
		}
	}
}

func TestSeedsThatOnceFailed(t *testing.T) {
	for seed, story := range map[uint64]string{
		524:   "a lookup takes the records of the next micro-batch for cleared",
		2489:  "another instance has read a stream further than the micro-batch of a lookup reaches",
		21379: "a former owner meets a purge before the new owner's offset is stable",
		39626: "a changelog is first compacted in the middle of a restore",
	} {
		if _, err := simulate(seed, nil); err != nil {
			t.Errorf("%s: %v", story, err)
		}
	}
}

func TestASeedAlwaysTellsTheSameStory(t *testing.T) {
	for seed := range uint64(20) {
		var once, again strings.Builder
		a, _ := simulate(seed, &once)
		b, _ := simulate(seed, &again)
		if once.Len() == 0 || once.String() != again.String() || !maps.Equal(a, b) {
			t.Fatalf("seed %d ran differently:\n%s\nand then:\n%s", seed, &once, &again)
		}
	}
}
