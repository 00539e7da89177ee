package task_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// strained has steps that keep every key for ever, and others that keep them for a long time.
func strained(t *testing.T, partitions int32) (*topologytest.Driver, topologytest.Input[string, string]) {
	const month = 30 * 24 * time.Hour
	b, topic := topology.New(), topology.NewTopic("in", codec.String, codec.String)
	source, count := topology.From(b, topic, watermark.Monotonic(), topology.NeverIdle()), topology.Count[string]()
	topology.Aggregate(topology.Window(source, window.Fixed(month)), "long", count)
	if partitions == 1 {
		topology.Aggregate(topology.Window(source, window.Global(), window.When(window.AfterCount(5))), "global", count)
		topology.ToTable(source, "rows", codec.String)
		topology.ToTable(source, "expiring_rows", codec.String).TTL(month)
		for name, options := range map[string][]processor.StateOption{"values": nil, "expiring_values": {processor.TTL(month)}} {
			p := processor.New[string, string]()
			last := processor.NewValue(p, "last", codec.String, options...)
			p.OnRecord(func(c *processor.Context, r processor.Record[string, string]) error {
				last.Set(c, r.Value)
				return nil
			})
			topology.Process(source, name, p)
		}
	}
	d := topologytest.New(t, b, topologytest.Partitions(partitions, "in"))
	return d, topologytest.NewInput(d, topic)
}

func found(d *topologytest.Driver, kind string) (steps []string, text string) {
	for _, w := range d.Warnings() {
		if w.Kind == kind {
			steps, text = append(steps, w.Step), text+w.Text
		}
	}
	return steps, text
}

func TestAHotKeysTaskIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		perMinute [2]int // records, by task
		key       func(minute, i int) string
		hot       bool
	}{
		"three in four": {[2]int{600, 12_000}, func(_, i int) string { return "secret" + strconv.Itoa(i*max(0, i%4-2)) }, true},
		"one in four":   {[2]int{600, 30_000}, func(_, i int) string { return strconv.Itoa(i * (i % 4)) }, false},
		"a trickle":     {[2]int{10, 1000}, func(int, int) string { return "k" }, false},
		"one key each":  {[2]int{12_000, 12_000}, func(int, int) string { return "k" }, false},
		"sorted by key": {[2]int{600, 12_000}, func(minute, _ int) string { return strconv.Itoa(minute) }, false},
	} {
		d, in := strained(t, 2)
		for minute := range 3 {
			d.Together(func() {
				for task, n := range c.perMinute {
					for i := range n {
						in.Partition(int32(task)).Send(strconv.Itoa(task)+c.key(minute, i), "", d.Now())
					}
				}
			})
			d.Advance(time.Minute)
		}
		steps, text := found(d, "hot-key")
		if c.hot != (len(steps) > 0) || c.hot && !strings.Contains(text, "--step long --task 1") || strings.Contains(text, "secret") {
			t.Errorf("%s: %q has %q", name, steps, text)
		}
	}
}

func TestStateThatOnlyGrowsIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		newKeys []int // in each turn
		turn    time.Duration
		stalled bool
		want    []string
	}{
		"steady":      {slices.Repeat([]int{1700}, 7), time.Hour, false, []string{"global", "rows", "values"}},
		"stalled":     {slices.Repeat([]int{1700}, 7), time.Hour, true, []string{"expiring_rows", "expiring_values", "global", "long", "rows", "values"}},
		"a start":     {slices.Repeat([]int{1700}, 7), time.Minute, false, nil},
		"levels off":  {[]int{1, 6000, 3000, 1000, 500, 200, 100}, time.Hour, false, nil},
		"has a pause": {[]int{1, 2100, 2100, 0, 2100, 2100, 2100}, time.Hour, false, nil},
		"small":       {slices.Repeat([]int{10}, 24), time.Hour, false, nil},
	} {
		d, in := strained(t, 1)
		at := d.Now()
		for turn, n := range c.newKeys {
			if !c.stalled {
				at = d.Now()
			}
			if turn == 0 { // a reading is taken at the first commit
				in.Send("first", "", at)
				d.Advance(3 * time.Hour)
			}
			d.Together(func() {
				for i := range n {
					in.Send(strconv.Itoa(turn<<16+i), "", at)
				}
			})
			d.Advance(c.turn)
		}
		steps, text := found(d, "growing-state")
		if !slices.Equal(steps, c.want) || c.stalled != strings.Contains(text, "watermark has not moved") ||
			c.want != nil && !strings.Contains(text, `"rows" in task 0 has only grown for 6 hours, from 1701 entries to 11901`) {
			t.Errorf("%s: %q have %q, want %q", name, steps, text, c.want)
		}
	}
}
