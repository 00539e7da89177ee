package main

import (
	"encoding/json"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/anatomy"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// hoarding keeps its records in a step of each kind.
func (a *counter) hoarding() *topology.Builder {
	b := topology.New()
	source := topology.From(b, topology.NewTopic(a.input, codec.String, codec.String), watermark.Monotonic(), topology.NeverIdle(), topology.PartitionedByKey())
	count, whole := topology.Count[string](), topology.WholeWindow(codec.String, func(iter.Seq[string]) int64 { return 0 })
	topology.Aggregate(topology.Window(source, window.Fixed(time.Minute), window.AllowedLateness(time.Hour)), "minutes", count)
	topology.Aggregate(topology.Window(source, window.Sessions(30*time.Second), window.AllowedLateness(time.Hour)), "visits", whole)
	topology.Aggregate(topology.Window(source, window.Sliding(time.Hour, time.Minute)), "hours", count)
	early := window.When(window.AtWatermark().Early(window.AfterCount(1)))
	topology.Aggregate(topology.Window(source, window.Sliding(time.Hour, time.Minute), early), "eager", count)
	topology.Aggregate(topology.Window(source, window.Count(10)), "tens", count)
	topology.Aggregate(topology.Window(source, window.Global(), window.When(window.Repeat(window.AfterCount(1)))), "ever", count)
	topology.ToTable(source, "latest", codec.String).TTL(time.Hour)
	topology.Join(source, source.Filter(func(_, value string) bool { return value == "y" }), "pairs",
		topology.Within(time.Hour, time.Hour, codec.String, codec.String), func(_, left, _ string) string { return left }).
		To(topology.NewTopic(a.output, codec.String, codec.String))

	p := processor.New[string, string]()
	last, all := processor.NewValue(p, "last", codec.String), processor.NewList(p, "all", codec.String)
	seen := processor.NewMap(p, "seen", codec.String, codec.String)
	idle := func(*processor.Context, string, time.Time) error { return nil }
	alarm, reminder := p.OnEventTime("alarm", idle), p.OnClock("reminder", idle)
	p.OnRecord(func(c *processor.Context, r processor.Record[string, string]) error {
		last.Set(c, r.Value)
		all.Append(c, r.Value)
		seen.Set(c, r.Value[:1], "")
		alarm.Set(c, r.Time.Add(time.Hour))
		reminder.Set(c, time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC))
		return nil
	})
	topology.Process(source, "watch", p)
	return b
}

func stateOf[T any](a *counter, args ...string) (report T) {
	a.t.Helper()
	if err := json.Unmarshal([]byte(a.run("state", append(args, "--json")...).want(a.t, exitOK).out), &report); err != nil {
		a.t.Fatal(err)
	}
	return report
}

// outline is a key's state without its bytes.
func outline(k keyState) string {
	var lines []string
	for _, p := range k.Parts {
		lines = append(lines, fmt.Sprintf("%d %s", p.Entries, p.Name))
	}
	for _, w := range k.Windows {
		lines = append(lines, fmt.Sprintf("%s %s/%s #%d", w.Form, w.Start, w.End, w.Panes))
	}
	for _, t := range k.Timers {
		lines = append(lines, strings.TrimSpace(t.Domain+" "+t.Time+" "+t.Name))
	}
	return strings.NewReplacer("1970-01-01T", "", ".000Z", "").Replace(strings.Join(lines, "; "))
}

func TestStateOfARunningApplication(t *testing.T) {
	t.Parallel()
	a := newCounter(t)
	a.run("state").want(t, exitNotFound, "no panestream application")
	a.launch(a.hoarding())
	const large, hostile = 500_000, "\x1b[2J" // a value in parts, and a key that would clear a terminal
	a.send(0, "x", 10)
	a.send(0, "y", 20)
	a.send(0, "z", 70)
	empty := kafkatest.Record(a.input, 1, "", "e", time.Unix(11, 0))
	empty.Key = []byte{}
	a.Produce(kafkatest.Record(a.input, 1, hostile, strings.Repeat("v", large), time.Unix(10, 0)), empty)
	a.awaitStatus("all is committed", func(r statusReport) bool {
		return len(r.Partitions) == 2 && r.Lag == 0 && r.Partitions[0].Committed == 3 && r.Partitions[1].Committed == 2
	})
	row := &anatomy.Entry{Table: &anatomy.Table{Name: "r"}, Member: []byte("aborted")}
	a.Begin().Produce(kafkatest.Record(a.id+"-latest-changelog", 0, string(row.AppendKey(nil)), "\x00v", time.Now())).Abort()

	temp := t.TempDir()
	var kinds []string
	for _, s := range stateOf[stateReport](a, "--temp-dir", temp).Steps {
		kinds = append(kinds, fmt.Sprint(s.Step, " ", s.Kind, " ", len(s.Tasks), " ", *s.Keys))
	}
	if want := []string{
		"eager aggregate 2 3", "ever aggregate 2 3", "hours aggregate 2 3", "latest table 2 3", "minutes aggregate 2 3", "pairs streams 2 3",
		"tens aggregate 2 3", "visits aggregate 2 3", "watch processor 2 3",
	}; !slices.Equal(kinds, want) {
		t.Errorf("the steps, with their tasks and keys, are %q, want %q", kinds, want)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("the temporary directory holds %v: %v", left, err)
	}

	// A session's values lie in another table, and are its key's all the same.
	visits := stateOf[stepState](a, "--step", "visits")
	var sum anatomy.Size
	for _, k := range visits.Largest {
		sum.Add(k.Size)
	}
	if first := visits.Largest[0]; *first.Key != hostile || first.Task != 1 || first.Bytes < large || first.Bytes > large+200 || sum != visits.Size {
		t.Errorf("the keys are %+v, which make %v of %v", visits.Largest, sum, visits.Size)
	}
	if w := stateOf[keyReport](a, "--step", "visits", "--key", "0x1b5b324a", "--key-format", "hex").Tasks[0].Windows; len(w) != 1 || w[0].Bytes < large || w[0].Bytes > large+100 {
		t.Errorf("the large session is %+v", w)
	}
	if only := stateOf[stepState](a, "--step", "visits", "--task", "0", "--limit", "1"); len(only.Tasks) != 1 || len(only.Largest) != 1 || *only.Largest[0].Key != "k" {
		t.Errorf("task 0 has %+v", only)
	}

	for step, want := range map[string]string{
		"minutes": "2 windows; window 00:00:00/00:01:00 #1; window 00:01:00/00:02:00 #0",
		"visits":  "3 windows; 1 timers; window 00:00:10/00:00:50 #1; window 00:01:10/00:01:40 #0; event-time 00:01:40",
		"hours":   "1 windows; 1 timers; slice 00:00:00/ #0; slice 00:01:00/ #0; event-time 00:02:00",
		"eager":   "1 windows; 1 timers; span 1969-12-31T23:02:00/01:00:00 #3; window 00:01:00/01:01:00 #1; event-time 00:02:00",
		"tens":    "1 windows; count / #0",
		"ever":    "1 windows; window / #3",
		"latest":  "1 rows; 1 expiries; event-time 01:00:10",
		"pairs":   "1 left records; 1 right records; 1 unmatched left records", // an entry holds a run of them
		"watch": "1 clock timers; 3 event-time timers; 2 list all; 1 value last; 3 map seen; " +
			"event-time 01:00:10 alarm; event-time 01:00:20 alarm; event-time 01:01:10 alarm; clock 2200-01-01T00:00:00 reminder",
	} {
		if r := stateOf[keyReport](a, "--step", step, "--key", "k"); len(r.Tasks) != 1 || r.Tasks[0].Task != 0 || outline(r.Tasks[0]) != want {
			t.Errorf("%s has %+v, want %s", step, r, want)
		}
	}

	text := a.run("state", "--step", "latest").want(t, exitOK, `"\x1b[2J"`, "latest: table; rows as").out +
		a.run("state", "--step", "watch", "--key", "k", "--limit", "1").want(t, exitOK, "is in task 0", "alarm", "And 3 more").out +
		a.run("state", "--step", "minutes", "--key", "").want(t, exitOK, `Key "" of minutes is in task 1`, "1970-01-01T00:01:00.000Z").out
	if t.Log(text); strings.Contains(text, hostile) || strings.Contains(text, "vvv") {
		t.Error("a control character or a value was printed")
	}
	a.run("state", "--step", "latest", "--key", "aborted").want(t, exitOK, "has nothing for the key aborted")
	a.run("state", "--step", "absent").want(t, exitNotFound, `"minutes"`)
	a.run("state", "--step", "latest", "--task", "2").want(t, exitNotFound, "its last is 1")
	a.run("state", "--step", "latest", "--key", "k", "--key-format", "int64").want(t, exitUsage, "int64")
	a.run("state", "--key", "k").want(t, exitUsage, "need --step")
	a.run("state", "--temp-dir", temp+"/absent").want(t, exitFailed, "--temp-dir")
}

func TestStateWithOnlyALabelShowsItsSize(t *testing.T) {
	t.Parallel()
	a := newCounter(t)
	a.CreateTopic(a.id+"-in_watermarks-changelog", 1)
	topic := a.CreateTopic(a.id+"-rows-changelog", 1, "cleanup.policy=compact")
	w := changelog.Writer{Emit: func(key, value []byte) { a.Produce(kafkatest.Record(topic, 0, string(key), string(value), time.Now())) }}
	key := append(changelog.AppendGroup(changelog.AppendTable(nil, "r"), ""), 'k')
	w.Put(key, []byte("12345"), 0)
	w.Header((&wire.StoreHeader{Label: "table; layout 1", Entries: 1}).Append(nil))

	if s := stateOf[stateReport](a).Steps; len(s) != 1 || s[0].Keys != nil || s[0].Size != (anatomy.Size{Entries: 1, Bytes: int64(len(key) + 5)}) {
		t.Errorf("the steps are %+v", s)
	}
	a.run("state").want(t, exitOK, "?", onlyLabelled)
	a.run("state", "--step", "rows").want(t, exitOK, "rows: table; layout 1", onlyLabelled)
	a.run("state", "--step", "rows", "--key", "k").want(t, exitOK, "Tasks [0] were not searched")
}

func TestAKeyIsReadAsItIsShown(t *testing.T) {
	for f, text := range map[format]string{"text": "a b", "hex": "0x00ff", "int32": "-7", "int64": "1099511627776", "float64": "2.5"} {
		if data, err := f.parse(text); err != nil || *f.show(data) != text {
			t.Errorf("%s as %s is %x: %v", text, f, data, err)
		}
	}
}
