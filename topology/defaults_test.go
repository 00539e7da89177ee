package topology_test

import (
	"iter"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

func TestANilCodecIsTheOneThatItsTypeSettles(t *testing.T) {
	build := func(keys codec.Codec[string], values codec.Codec[int64]) *topology.Builder {
		return chain(func(s stream) stream {
			moved := topology.Rekey(s, "moved", func(key string, _ int64) string { return key }, keys, values).Reorder("ordered", values)
			return topology.Aggregate(topology.Window(moved, window.Fixed(time.Minute)), "first", topology.First(values))
		})
	}
	r := newRig(t, build(nil, nil))
	r.feed("a@1=7 a@2=8 a@3=9")
	if err := r.Deploy(build(codec.String, codec.Int64)); err != nil {
		t.Fatal(err)
	}
	r.End()
	if out := r.out.Read(); len(out) != 1 || out[0].Key != "a" || out[0].Value != 7 {
		t.Errorf("got %+v", out)
	}
}

func TestANilCodecIsRefusedForOtherTypes(t *testing.T) {
	type (
		value  = topology.InWindow[int64]
		values = topology.Stream[string, value]
	)
	minutes := func(s values) topology.Windowed[string, value] { return topology.Window(s, window.Fixed(time.Minute)) }
	for want, step := range map[string]func(values){
		`reorder "r": its value codec is nil`:     func(s values) { s.Reorder("r", nil) },
		`repartition "r": its value codec is nil`: func(s values) { s.Repartition("r", nil) },
		"its aggregator's codec is nil":           func(s values) { topology.Aggregate(minutes(s), "a", topology.First[value](nil)) },
		"aggregator's codec is nil": func(s values) {
			topology.Aggregate(minutes(s), "a", topology.WholeWindow(nil, func(iter.Seq[value]) int64 { return 0 }))
		},
		"codec is nil": func(s values) { topology.Rank(minutes(s), "r", 1, nil, func(_, _ value) int { return 0 }) },
	} {
		mustRefuse(t, chain(func(s stream) stream {
			step(topology.WithWindow(s))
			return s
		}), want)
	}
}
