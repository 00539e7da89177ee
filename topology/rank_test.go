package topology_test

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func ranking(windows func(stream) topology.Windowed[string, int64], values codec.Codec[int64], compare func(a, b int64) int) *topology.Builder {
	b := topology.New()
	topology.Rank(windows(topology.From(b, numbers, watermark.Monotonic())), "leaders", 2, values, compare).To(leaders)
	return b
}

func TestALatePaneRetractsTheRanksThatItChanges(t *testing.T) {
	d := topologytest.New(t, ranking(func(s stream) topology.Windowed[string, int64] {
		return topology.Window(sumPerMinute(window.AllowedLateness(time.Hour), window.Retracting)(s), window.Fixed(time.Minute))
	}, codec.Int64, cmp.Compare[int64]), topologytest.Partitions(3))
	r, out, standing := rig{Driver: d, t: t, in: topologytest.NewInput(d, numbers)}, topologytest.NewOutput(d, leaders), map[int64]string{}
	expect := func(want string) {
		t.Helper()
		for _, record := range out.Read() {
			held := fmt.Sprintf("%q=%d", record.Value.Key, record.Value.Value)
			if want := map[bool]string{true: held}[record.Retraction]; standing[record.Key] != want {
				t.Fatalf("%+v comes while its rank has %s", record, standing[record.Key])
			}
			standing[record.Key] = map[bool]string{false: held}[record.Retraction]
		}
		if got := standing[1] + " " + standing[2]; got != want {
			t.Fatalf("the ranks are %s, want %s", got, want)
		}
	}
	r.feed("b@1=5 a\x00@2=5 ab@3=5")
	r.in.Watermark(time.Unix(60, 0))
	expect(`"a\x00"=5 "ab"=5`)
	r.Crash()
	r.feed("a\x00@4=-1")
	expect(`"ab"=5 "b"=5`)
	r.expectWarned("")
}

func TestRankRefusesWhatCannotWork(t *testing.T) {
	minutes := func(s stream) topology.Windowed[string, int64] { return topology.Window(s, window.Fixed(time.Minute)) }
	mustRefuse(t, ranking(minutes, codec.Int64, nil), "function is nil")
	mustRefuse(t, ranking(func(s stream) topology.Windowed[string, int64] { return minutes(s).Late(func(stream) {}) }, codec.Int64, cmp.Compare[int64]), "no Late route")
	mustRefuse(t, ranking(func(s stream) topology.Windowed[string, int64] {
		return topology.Window(sumPerMinute(window.AllowedLateness(time.Hour), window.Retracting)(s), window.Fixed(time.Minute), window.Accumulating)
	}, codec.Int64, cmp.Compare[int64]), "a rank that they empty")
	b := topology.New()
	topology.RankTable(topology.FromTable(b, "rows", topology.NewTopic[string, int64]("rows", codec.String, nil), watermark.Monotonic()), "leaders", 0, nil).To(leaders)
	mustRefuse(t, b, "codec is nil", "top 0", "function is nil")
}

// The task that ranks forgets when the table was emptied before the one that keeps the ranks does.
func TestALateRowOfAnEmptiedTableIsRanked(t *testing.T) {
	rows := topology.NewTopic("rows", codec.String, codec.Nullable(codec.Int64))
	for seed := range uint64(30) {
		b := topology.New()
		topology.RankTable(topology.FromTable(b, "rows", topology.NewTopic("rows", codec.String, codec.Int64), watermark.Monotonic()), "leaders", 2, cmp.Compare[int64]).To(leaders)
		d := topologytest.New(t, b, topologytest.Partitions(2), topologytest.Chaos(seed))
		in, out := topologytest.NewInput(d, rows), topologytest.NewOutput(d, leaders)
		in.Send("a", new(int64(1)), time.Unix(1, 0))
		in.Send("a", nil, time.Unix(10, 0))
		out.Read()
		d.Together(func() {
			for p := range int32(2) {
				in.Partition(p).Send([]string{"c", "d"}[p], nil, time.Unix(100_000, 0))
				in.Partition(p).Send([]string{"e", "f"}[p], new(int64(2+p)), time.Unix(5, 0))
			}
		})
		ranks := map[int64]string{}
		for _, r := range out.Read() {
			ranks[r.Key] = r.Value.Key
		}
		if ranks[1] != "f" || ranks[2] != "e" {
			t.Fatalf("seed %d: the ranks are %v", seed, ranks)
		}
	}
}
