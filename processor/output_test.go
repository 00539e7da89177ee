package processor_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

// toggled has each value stand from its first record until its next.
func toggled(b *topology.Builder) topology.Stream[string, string] {
	p := processor.New[string, string]()
	standing, out := processor.NewMap(p, "standing", codec.String, codec.String), processor.NewRetractingOutput(p, "out", codec.String)
	p.OnRecord(func(c *context, r record) error {
		if _, r.Retraction = standing.Get(c, r.Value); r.Retraction {
			standing.Delete(c, r.Value)
		} else {
			standing.Set(c, r.Value, "")
		}
		processor.Forward(c, out, r)
		return nil
	})
	return topology.Output(topology.Process(source(b), "toggled", p), out)
}

func joinedIn(kind window.Kind, s topology.Stream[string, string]) topology.Stream[string, string] {
	sorted := func(a, b string) int { return strings.Compare(b, a) }
	top := topology.Aggregate(topology.Window(s, kind), "joined", topology.TopN(9, codec.String, sorted))
	return topology.Map(top, func(_ string, values []string) string { return strings.Join(values, "") })
}

func TestLaterStepsSubtractWhatAProcessorRetracts(t *testing.T) {
	for seed := range uint64(20) {
		b, random := topology.New(), rand.New(rand.NewPCG(seed, 0))
		// A value that fails is set aside, and its retraction must then go no further.
		joinedIn(window.Global(), toggled(b).Filter(func(_, v string) bool { return 1/len(v) == 1 })).To(outTopic)
		r, counts := start(t, b, topologytest.Chaos(seed)), map[[2]string]int{}
		for n := range int64(60) {
			key, value := []string{"a", "b"}[random.IntN(2)], []string{"", "v", "w", "x", "y", "z"}[random.IntN(6)]
			r.in.Send(key, value, ms(n))
			counts[[2]string{key, value}]++
		}
		r.End()
		got, want, failures := map[string]string{}, map[string]string{}, 0
		for _, pair := range slices.SortedFunc(maps.Keys(counts), func(a, b [2]string) int { return strings.Compare(a[1], b[1]) }) {
			if pair[1] == "" {
				failures += (counts[pair] + 1) / 2
			} else if counts[pair]%2 == 1 {
				want[pair[0]] += pair[1]
			}
		}
		for _, out := range r.out.Read() {
			if out.Value != "" {
				got[out.Key] = out.Value
			}
		}
		if letters := r.DeadLetters(); !maps.Equal(got, want) || len(letters) != failures {
			t.Fatalf("seed %d: got %v and %d dead letters, want %v and %d", seed, got, len(letters), want, failures)
		}
	}
}

func TestTheBuilderKnowsThatAnOutputRetracts(t *testing.T) {
	b := topology.New()
	joinedIn(window.Fixed(time.Minute), toggled(b)).To(outTopic)
	if _, err := b.Describe(); err == nil || !strings.Contains(err.Error(), "retracting output") {
		t.Errorf("time windows: %v", err)
	}
}

func TestASinkWarnsOnlyOnceATombstoneDeletesAnotherValue(t *testing.T) {
	b := topology.New()
	toggled(b).To(outTopic)
	r := start(t, b)
	for i, value := range []string{"x", "x", "y", "z"} {
		r.in.Send("a", value, ms(int64(i)))
	}
	if w := r.Warnings(); len(w) != 0 {
		t.Fatalf("while no tombstone is shared: %+v", w)
	}
	r.in.Send("a", "y", ms(9))
	if w := r.Warnings(); len(w) != 1 || w[0].Kind != "shared-tombstones" {
		t.Errorf("once one is: %+v", w)
	}
}

// obeying emits each value, or retracts it if it starts with a minus.
func obeying(values codec.Codec[string]) *topology.Builder {
	b, p := topology.New(), processor.New[string, string]()
	out := processor.NewRetractingOutput(p, "out", values)
	p.OnRecord(func(c *context, r record) error {
		r.Value, r.Retraction = strings.CutPrefix(r.Value, "-")
		processor.Forward(c, out, r)
		return nil
	})
	topology.Output(topology.Process(source(b), "obeying", p), out).To(outTopic)
	return b
}

func TestOnlyWhatStandsCanBeRetracted(t *testing.T) {
	r := start(t, obeying(nil), topologytest.Chaos(1))
	for i, sent := range strings.Fields("a:-x a:x a:x b:-x a:-y a:-x a:-x a:-x a:z") {
		key, value, _ := strings.Cut(sent, ":")
		r.in.Send(key, value, ms(int64(i)))
	}
	// A deploy spells values otherwise, and must still know those that it stored.
	respelled := codec.New(codec.String.Format(),
		func(dst []byte, v string) ([]byte, error) { return append(dst, v+"!"...), nil },
		func(data []byte) (string, error) { return strings.TrimSuffix(string(data), "!"), nil })
	if err := r.Deploy(obeying(respelled)); err != nil {
		t.Fatal(err)
	}
	r.in.Send("a", "-z", ms(9))
	var retracted []bool
	for _, out := range r.out.Read() {
		retracted = append(retracted, out.Retraction)
	}
	letters := r.DeadLetters()
	if !slices.Equal(retracted, []bool{false, false, true, true, false, true}) || len(letters) != 4 || !strings.Contains(letters[0].Error, "does not stand") {
		t.Errorf("the retractions are %v, and the dead letters %+v", retracted, letters)
	}
}

func TestReorderWarnsOfACodecThatLosesData(t *testing.T) {
	b := topology.New()
	lossy := codec.New("short", func(dst []byte, v string) ([]byte, error) { return append(dst, v[:1]...), nil }, codec.String.Decode)
	source(b).Reorder("ordered", lossy).To(outTopic)
	r := start(t, b)
	r.in.Send("a", "long", ms(1))
	if w := r.Warnings(); len(w) != 1 || w[0].Kind != "lossy-codec" {
		t.Errorf("the warnings are %+v", w)
	}
}
