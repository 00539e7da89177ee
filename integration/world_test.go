//go:build unix

package integration

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

// A world is one application with its topics. New instances follow its spec.
type world struct {
	*kafkatest.Kafka
	spec
	t         *testing.T
	results   *kafkatest.Reader
	instances []*instance
	patience  time.Duration
}

// newWorld makes the test parallel, and creates an input with this many partitions.
func newWorld(t *testing.T, partitions int32) *world {
	t.Helper()
	t.Parallel()
	return worldOn(t, kafkatest.New(t), partitions)
}

func worldOn(t *testing.T, k *kafkatest.Kafka, partitions int32) *world {
	t.Helper()
	w := &world{Kafka: k, t: t, patience: kafkatest.Patience, spec: spec{
		Seeds: k.Addrs, App: k.Name("app"), In: k.Topic("in", partitions), Out: k.Topic("out", 1),
		Size: time.Minute, Idle: time.Hour, Session: 6 * time.Second,
	}}
	w.results = k.Read(w.Out)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("there were %d results", len(w.results.Poll()))
		}
	})
	return w
}

func (w *world) changelog() string   { return w.App + "-counts-changelog" }
func (w *world) repartition() string { return w.App + "-moved-repartition" }
func (w *world) deadLetters() string { return w.App + "-dead-letter" }

func second(n int) time.Time { return time.Unix(int64(n), 0) }

// events parses "a@10 b@20". "a@10=text" gives the value, which is otherwise 1.
func (w *world) events(partition int32, text string) (records []*kgo.Record) {
	w.t.Helper()
	for word := range strings.FieldsSeq(text) {
		word, value, given := strings.Cut(word, "=")
		if !given {
			value = "1"
		}
		key, at, _ := strings.Cut(word, "@")
		n, err := strconv.Atoi(at)
		w.check(err)
		records = append(records, kafkatest.Record(w.In, partition, key, value, second(n)))
	}
	return records
}

func (w *world) send(partition int32, text string) {
	w.t.Helper()
	w.Produce(w.events(partition, text)...)
}

// sendAll writes the same events to every partition of the input.
func (w *world) sendAll(text string) {
	w.t.Helper()
	var records []*kgo.Record
	for p := range int32(len(w.ends(w.In))) {
		records = append(records, w.events(p, text)...)
	}
	w.Produce(records...)
}

// series is a record of the key at each second in [from, to).
func (w *world) series(partition int32, key string, from, to int) (records []*kgo.Record) {
	for n := from; n < to; n++ {
		records = append(records, kafkatest.Record(w.In, partition, key, "1", second(n)))
	}
	return records
}

// minutes is the panes that give a key the same count in each minute of [from, to).
func minutes(key string, count, from, to int) (panes []string) {
	for start := from; start < to; start += 60 {
		panes = append(panes, fmt.Sprintf("[%d,%d) %s=%d", start, start+60, key, count))
	}
	return panes
}

// describe renders a result as "[0,60) a=2", with its timing unless it is on time.
func describe(r *kgo.Record) string {
	key, _, windowed := bytes.Cut(r.Key, []byte("@"))
	text := fmt.Sprintf("%s=%s", key, r.Value)
	if r.Value == nil {
		text = fmt.Sprintf("%s=%s retracted", key, kafkatest.Header(r, "retracted"))
	} else if timing := kafkatest.Header(r, "pane-timing"); timing != "on-time" && timing != "" {
		text += " " + timing
	}
	if !windowed {
		return text
	}
	start, _ := strconv.ParseInt(kafkatest.Header(r, "window-start"), 10, 64)
	end, _ := strconv.ParseInt(kafkatest.Header(r, "window-end"), 10, 64)
	return fmt.Sprintf("[%d,%d) %s", start/1000, end/1000, text)
}

// expect waits for these results, in any order, and checks that the input so far gives no others.
func (w *world) expect(want ...string) {
	w.t.Helper()
	w.eventually(fmt.Sprintf("there are %d results", len(want)), func() bool { return len(w.results.Poll()) >= len(want) })
	w.settle()
	var got []string
	for _, r := range w.results.Drain() {
		got = append(got, describe(r))
	}
	same(w.t, "results", got, want)
}

// expectDeadLetters checks all dead letters so far, each given as "reason partition/offset".
func (w *world) expectDeadLetters(want ...string) []*kgo.Record {
	w.t.Helper()
	w.settle()
	letters := w.ReadAll(w.deadLetters())
	var got []string
	for _, r := range letters {
		header := func(name string) string { return kafkatest.Header(r, "dead-letter-"+name) }
		got = append(got, header("reason")+" "+header("partition")+"/"+header("offset"))
	}
	same(w.t, "dead letters", got, want)
	return letters
}

func same(t *testing.T, what string, got, want []string) {
	t.Helper()
	got, want = slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))
	if !slices.Equal(got, want) {
		i := 0
		for i < min(len(got), len(want)) && got[i] == want[i] {
			i++
		}
		t.Fatalf("%d %s, want %d; after %d that agree:\n got %q\nwant %q", len(got), what, len(want), i, got[i:min(i+12, len(got))], want[i:min(i+12, len(want))])
	}
}

// eventually also fails when an instance ends unasked.
func (w *world) eventually(what string, ok func() bool) {
	w.t.Helper()
	kafkatest.Within(w.t, w.patience, what, func() bool {
		w.t.Helper()
		for _, in := range w.instances {
			in.checkAlive()
		}
		return ok()
	})
}

// throughout checks that something stays true for a while. Only cases that are
// about the passing of time use it.
func (w *world) throughout(d time.Duration, what string, ok func() bool) {
	w.t.Helper()
	for end, ticks := time.Now().Add(d), time.Tick(100*time.Millisecond); time.Now().Before(end); <-ticks {
		if !ok() {
			w.t.Fatalf("it did not stay true that %s", what)
		}
	}
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// bothWays runs a case with the count on the source's own partitions, and behind a repartition.
func bothWays(t *testing.T, partitions int32, test func(*world)) {
	t.Parallel()
	for name, moved := range map[string]bool{"direct": false, "repartitioned": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, partitions)
			w.Moved = moved
			test(w)
		})
	}
}

func mentions(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("%q does not mention %q", text, phrase)
		}
	}
}
