package topology_test

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func (r rig) deploy(b *topology.Builder) {
	r.t.Helper()
	if err := r.Deploy(b); err != nil {
		r.t.Fatal(err)
	}
}

func TestATypeThatWouldLoseDataIsRefusedUntilItEvolves(t *testing.T) {
	r := newRig(t, chain(tripsV1))
	r.feed("a@10=2 b@10=5")
	err := r.Deploy(chain(tripsIn(codec.JSON[trip]())))
	if !errors.Is(err, wire.ErrIncompatible) {
		t.Fatalf("the deploy gives %v", err)
	}
	mustMention(t, err.Error(), `"trips"`, "Kilometres", "codec.Evolve")

	r.deploy(chain(tripsIn(evolvedTrips)))
	r.feed("a@20=1")
	r.Crash()
	if err := r.Deploy(chain(tripsV1)); !errors.Is(err, wire.ErrIncompatible) {
		t.Fatalf("the way back gives %v", err)
	}
	r.feed("a@60")
	r.expect("a[0,60)=3000 b[0,60)=5000")
}

// byParity counts the rows of a table, once it is wanted.
func byParity(wanted bool) *topology.Builder {
	b := topology.New()
	rows := topology.FromTable(b, "rows", numbers, watermark.Monotonic())
	if rows.To(topology.NewTopic("copy", codec.String, codec.Int64)); wanted {
		topology.Regroup(rows, "parities", func(_ string, n int64) string { return fmt.Sprint(n % 2) }, codec.String, topology.Count[int64](), codec.Int64).To(results)
	}
	return b
}

func TestANewStepStartsFromTheRowsThatStand(t *testing.T) {
	for seed := range uint64(5) {
		r := newRig(t, byParity(false), topologytest.Partitions(2), topologytest.Memory(4000), topologytest.Chaos(seed))
		copies := topologytest.NewOutput(r.Driver, topology.NewTopic("copy", codec.String, codec.Int64))
		r.Together(func() {
			for n := range 700 {
				r.feed(fmt.Sprintf("k%d@1=%d", n, n))
			}
		})
		r.deploy(byParity(true))
		r.feed("k0@2=1")
		if got, want := r.standing(), map[string]int64{"0": 349, "1": 351}; !maps.Equal(got, want) {
			t.Fatalf("seed %d: %v, want %v", seed, got, want)
		}
		if n := len(copies.Read()); n != 701 {
			t.Fatalf("the older step has had %d changes", n)
		}
		r.deploy(byParity(false))
		r.deploy(byParity(true))
		r.expectWarned("missed-changes")
	}
}

func TestCheckSaysWhatADeployDoes(t *testing.T) {
	moved := func(s stream) stream { return sumPerMinute()(s.Repartition("moved", codec.Int64)) }
	sums := func(name string, size time.Duration) *topology.Builder {
		return chain(func(s stream) stream {
			return topology.Aggregate(topology.Window(s, window.Fixed(size)), name, topology.Sum(self))
		})
	}
	for _, c := range []struct {
		running, next *topology.Builder
		want          string
	}{
		{sums("sums", time.Minute), chain(sumPerMinute(window.AllowedLateness(time.Hour))), "sums kept"},
		{sums("sums", time.Minute), sums("sums", time.Hour), "sums refused"},
		{sums("sums", time.Minute), sums("hourly", time.Hour), "hourly starts empty, sums abandoned"},
		{sums("sums", time.Minute), chain(moved), "sums refused"},
		{chain(moved), chain(moved), "moved kept, sums kept"},
		{byParity(false), byParity(true), "rows_input kept, rows kept, parities filled"},
	} {
		saved, err := c.running.Manifest()
		if err != nil {
			t.Fatal(err)
		}
		effects, err := c.next.Check(saved)
		var got []string
		for _, e := range effects {
			got = append(got, e.Step+" "+string(e.Outcome))
		}
		refused := strings.Contains(c.want, "refused")
		if strings.Join(got, ", ") != c.want || errors.Is(err, wire.ErrIncompatible) != refused {
			t.Errorf("%v (%v), want %s", effects, err, c.want)
		}
		r := newRig(t, c.running, topologytest.Partitions(2))
		if r.feed("a@1 b@1 c@1 d@1"); (r.Deploy(c.next) != nil) != refused {
			t.Errorf("a run does not agree with %q", c.want)
		}
	}
}

func TestCheckRefusesWhatIsNoManifest(t *testing.T) {
	for text, says := range map[string]string{"": "Builder.Manifest", "{}": "Builder.Manifest", `{"version":9}`: "upgrade"} {
		_, err := chain(sumPerMinute()).Check([]byte(text))
		mustMention(t, fmt.Sprint(err), says)
	}
}

func TestATableInLogOrderIsRescaledWhenItsTopicGrows(t *testing.T) {
	b := topology.New()
	topology.FromTable(b, "rows", numbers, watermark.Monotonic()).InLogOrder().To(results)
	r := newRig(t, b)
	r.feed("a@5=1 b@5=1 c@5=1")
	if err := r.Rescale(3, numbers.Name()); err != nil {
		t.Fatal(err)
	}
	r.feed("a@4=2 c@6=3")
	if got, want := r.standing(), map[string]int64{"a": 2, "b": 1, "c": 3}; !maps.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestAnOutageDoesNotMakeAnUnchangedRowAChange(t *testing.T) {
	appends := 0
	flaky := codec.New("flaky", func(dst []byte, n int64) ([]byte, error) {
		if appends++; appends == 2 { // the first is of the new row, and this of the stored one
			return nil, codec.ErrUnavailable
		}
		return codec.Int64.Append(dst, n)
	}, codec.Int64.Decode)
	greatest := func(rows codec.Codec[int64]) *topology.Builder {
		b := topology.New()
		topology.AggregateTable(topology.From(b, numbers, watermark.Monotonic()), "greatest", codec.Int64, topology.Max(self), rows).To(results)
		return b
	}
	r := newRig(t, greatest(codec.Int64))
	r.feed("a@1=5")
	r.expect("a=5")
	r.deploy(greatest(codec.Evolve(codec.Int64, self, flaky)))
	appends = 0
	r.feed("a@2=1")
	r.Advance(time.Minute)
	r.feed("a@3=6")
	r.expect("a=6")
}
