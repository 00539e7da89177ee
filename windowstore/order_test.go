package windowstore

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOrderAgreesWithASortedSlice(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 0))
		var o order
		var model []rank
		for step := range 6000 {
			x := rank{r.Uint64N(500), r.Uint64N(4)}
			at := search(model, x)
			if got, ok := o.from(x); ok != (at < len(model)) || ok && got != model[at] {
				t.Fatalf("seed %d: the first from %v is %v (%v)", seed, x, got, ok)
			}
			switch growing := step/1000%2 == 0; {
			case growing && (at == len(model) || model[at] != x):
				o.add(x)
				model = slices.Insert(model, at, x)
			case len(model) > 0:
				at = min(at, len(model)-1) * r.IntN(2)
				o.remove(model[at])
				model = slices.Delete(model, at, at+1)
			}
		}
		if got := slices.Concat(o.runs...); !slices.Equal(got, model) {
			t.Fatalf("seed %d: %v, want %v", seed, got, model)
		}
	}
}
