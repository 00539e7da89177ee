//go:build unix

package integration

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

// TestFlights tries the example as a service. It is one test so that it is built once.
func TestFlights(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "flights")
	if out, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", program, "../examples/flights").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	t.Run("killed ten times", func(t *testing.T) { flightsKilled(newWorld(t, 3), program) })
	t.Run("fed by any client", func(t *testing.T) { flightsFedAnyhow(newWorld(t, 5), program) })
	t.Run("without its topics", func(t *testing.T) {
		w := newWorld(t, 1)
		w.In, w.Out = w.Name("no_input"), w.Name("no_output")
		in := w.flights(program)
		if in.wait() == nil {
			t.Error("it exited with 0")
		}
		mentions(t, in.log(), w.In, w.Out, "create")
	})
}

func (w *world) flights(program string) *instance {
	w.t.Helper()
	in, s := w.newInstance()
	return in.exec(exec.Command(program, "--brokers", w.Brokers(), "--app-id", s.App, "--input", s.In, "--output", s.Out,
		"--state-dir", s.Dir, "--idle-timeout", s.Idle.String(), "--session-timeout", s.Session.String()))
}

func (w *world) settleFlights() {
	w.t.Helper()
	w.settle()
	topic := w.App + "-by_carrier-repartition"
	for p, end := range w.ends(topic) {
		w.awaitCommit(topic, int32(p), end)
	}
}

// january returns the month's departures, and their totals as results would have them.
func (w *world) january() (lines [][]byte, want map[string]string) {
	w.t.Helper()
	packed, err := os.ReadFile("../examples/flights/data/departures-january.jsonl.gz")
	w.check(err)
	file, err := gzip.NewReader(bytes.NewReader(packed))
	w.check(err)
	text, err := io.ReadAll(file)
	w.check(err)
	flights, delays, minutes := map[string]int{}, map[string]int{}, 0
	lines = slices.Collect(bytes.Lines(text))
	for _, line := range lines {
		var d struct {
			Carrier   string
			Scheduled time.Time
			Delay     int
		}
		w.check(json.Unmarshal(line, &d))
		key := windowKey(d.Carrier, d.Scheduled, time.Hour)
		flights[key]++
		delays[key] += d.Delay
		minutes += d.Delay
	}
	if len(flights) != 5120 || minutes != 265801 {
		w.t.Fatalf("January has %d windows and %d minutes of delay", len(flights), minutes)
	}
	want = map[string]string{}
	for key, n := range flights {
		want[key] = fmt.Sprintf(`{"flights":%d,"delay":%d}`, n, delays[key])
	}
	return lines, want
}

const february = `{"carrier":"UA","scheduled":"2013-02-03T12:00:00Z","delay":0}`

func flightsKilled(w *world, program string) {
	const kills, perWrite = 10, 40
	lines, want := w.january()
	w.Out = w.Topic("delays", 2)
	w.keepDisk()
	var records []*kgo.Record
	for i, line := range lines {
		records = append(records, &kgo.Record{Topic: w.In, Partition: int32(i % 3), Value: line})
	}
	random, ticks := rand.New(rand.NewPCG(3, 4)), time.Tick(10*time.Millisecond)
	write := func(some []*kgo.Record) {
		for few := range slices.Chunk(some, perWrite) {
			w.Produce(few...)
			<-ticks
		}
	}
	in := w.flights(program)
	for i, share := range slices.Collect(slices.Chunk(records, len(records)/kills+1)) {
		// Each process has committed before its load begins, and is killed in the middle of it.
		write(share[:perWrite])
		w.settleFlights()
		at := len(share)/2 + random.IntN(len(share)/2)
		write(share[perWrite:at])
		in.kill()
		if i%3 == 1 {
			w.check(os.RemoveAll(w.Dir))
		}
		in = w.flights(program)
		write(share[at:])
	}
	for p := range int32(3) {
		w.Produce(kafkatest.Record(w.In, p, "", february, time.Time{}))
	}
	w.settleFlights()
	in.stop()

	standing, retractions := audit(w.t, w.ReadAll(w.Out))
	sameTable(w.t, standing, want)
	w.expectDeadLetters()
	if retractions == 0 {
		w.t.Error("no pane was retracted")
	}
}

// Two of the five partitions stay empty, so windows close only through --idle-timeout.
func flightsFedAnyhow(w *world, program string) {
	w.Idle = time.Second
	bad := []string{
		`null`, `{}`, `[]`, `7`, ``, `not JSON`, `{"scheduled":"2013-01-01T10:00:00Z"}`, `{"carrier":"UA","delay":1}`,
		`{"carrier":"","scheduled":"2013-01-01T10:00:00Z"}`, `{"carrier":"UA","scheduled":null}`, `{"carrier":"UA","scheduled":"soon"}`,
	}
	var letters []string
	for i, value := range bad {
		w.Produce(kafkatest.Record(w.In, 0, "", value, time.Time{}))
		letters = append(letters, fmt.Sprintf("undecodable 0/%d", i))
	}
	flight := func(carrier, scheduled string) string {
		return fmt.Sprintf(`{"carrier":%q,"scheduled":%q,"delay":5,"other":[1]}`, carrier, scheduled)
	}
	w.Produce(&kgo.Record{Topic: w.In}, kafkatest.Record(w.In, 0, "", flight("UA", "2099-01-01T00:00:00Z"), time.Time{}))
	letters = append(letters, "null-value 0/11", "future-timestamp 0/12")
	w.Produce(
		kafkatest.Record(w.In, 1, "", flight("PA", "1960-01-01T10:15:00Z"), time.Time{}),
		kafkatest.Record(w.In, 1, "", flight("UA", "2013-01-01T10:15:00Z"), time.Now().Add(50*time.Minute)),
		kafkatest.Record(w.In, 1, "\xff\x00", flight("UA", "2013-01-01T05:30:00-05:00"), second(0)),
		&kgo.Record{Topic: w.In, Partition: 4, Key: []byte{}, Value: []byte(flight("UA", "2013-01-01T10:59:59.999Z")), Timestamp: time.UnixMilli(-1)},
		kafkatest.Record(w.In, 4, "UA", february, time.Time{}))
	in := w.flights(program)
	w.eventually("there are two results", func() bool { return len(w.results.Poll()) >= 2 })
	w.settleFlights()
	in.stop()
	same(w.t, "results", kafkatest.Lines(w.results.Drain()), []string{
		`PA@1960-01-01T10:00:00.000Z/1960-01-01T11:00:00.000Z={"flights":1,"delay":5}`,
		`UA@2013-01-01T10:00:00.000Z/2013-01-01T11:00:00.000Z={"flights":3,"delay":15}`,
	})
	w.expectDeadLetters(letters...)
}
