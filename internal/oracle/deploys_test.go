package oracle

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
)

type numbers = codec.Codec[int64]

// deployed counts what redeploy has done, and what was refused.
var deployed = map[string]int{}

// values returns the codec of all that is stored. Each evolution changes every value's bytes, and keeps their order.
func (r *run) values() numbers {
	c := codec.Int64
	for range r.evolutions {
		c = codec.Evolve(c, func(n int64) int64 { return n }, codec.Int64)
	}
	return c
}

// holdBack chooses steps that are added while the application runs: those that tables fill, with only tables behind them.
func (r *run) holdBack() {
	if r.absent = map[*step]bool{}; !r.style.Grows || r.mode != sound {
		return
	}
	needed, kept := map[*step]bool{}, map[*step]bool{}
	for _, st := range slices.Backward(r.steps) {
		needed[st] = needed[st] || st.table == nil || len(st.inputs) == 0 || st.inputs[0].table == nil
		stateless := st.kinds[0] == "MapTable" || st.kinds[0] == "FilterTable" // nothing fills its sink
		kept[st] = needed[st] || stateless && (kept[st] || st.sunk)
		for _, in := range st.inputs {
			needed[in], kept[in] = needed[in] || needed[st], kept[in] || kept[st]
		}
	}
	for _, st := range r.steps {
		if !kept[st] || slices.ContainsFunc(st.inputs, func(in *step) bool { return r.absent[in] }) {
			r.absent[st] = true
		}
	}
}

// redeploy may do, between two sends, what an operator does.
func (r *run) redeploy(random *rand.Rand, last bool) {
	now := func() bool { return random.IntN(2+8/r.style.Chunk) == 0 }
	if r.style.Rescales && now() {
		r.rescale(random)
	}
	if r.style.Evolves && r.evolutions < 2 && now() {
		r.evolutions++
		if r.build(); r.deploy("evolutions") != nil {
			r.Fatalf("the evolution is refused: %v", r.driver.Deploy(r.builder))
		}
	}
	if absent := r.absent; len(absent) > 0 && (last || now()) {
		r.absent = nil
		// A join may have a table's rows cross a repartition, which is refused as it would part them from their state.
		if r.build(); r.deploy("fillings") != nil {
			r.absent = absent
		}
	}
}

func (r *run) deploy(what string) error {
	r.endOutage()
	err := r.driver.Deploy(r.builder)
	if err != nil && !errors.Is(err, wire.ErrIncompatible) && !errors.Is(err, wire.ErrPartitions) {
		r.Fatalf("%s: %v", what, err)
	}
	count(what, err)
	return err
}

func count(what string, err error) {
	if err != nil {
		what = "refused " + what
	}
	deployed[what]++
}

// rescale gives the repartitions any count, or has the sources grow.
func (r *run) rescale(random *rand.Rand) {
	const mostPartitions = 6
	r.endOutage()
	r.rescales++
	partitions, topics := 1+random.Int32N(4), []string(nil)
	if grown := max(r.grownTo, r.style.Partitions) + 1 + random.Int32N(3); grown <= mostPartitions && random.IntN(2) == 0 {
		partitions, r.grownTo = grown, grown
		for _, src := range r.sources {
			topics = append(topics, src.name)
		}
	}
	// The one refusal here is for a result that was set aside, and whose task cannot be told.
	err := r.driver.Rescale(partitions, topics...)
	if count("rescales", err); err != nil && !strings.Contains(err.Error(), "may yet be retracted") {
		r.Fatalf("rescale to %d %v: %v", partitions, topics, err)
	}
}
