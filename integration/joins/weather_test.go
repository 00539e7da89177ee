//go:build unix

package joins

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

// An entry is a departure, an observation or a result of the weather example.
type entry struct {
	Carrier, Origin, Plane string
	Flight, Delay          int
	Scheduled, Time        time.Time
	Visibility             json.RawMessage
	json                   []byte
}

func (e entry) String() string {
	return fmt.Sprintf("%s %d %s %s %v %d %s", e.Carrier, e.Flight, e.Plane, e.Origin, e.Scheduled, e.Delay, e.Visibility)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parseEntry(t *testing.T, data []byte) entry {
	e := entry{json: data}
	must(t, json.Unmarshal(data, &e))
	return e
}

func readEntries(t *testing.T, name string) (entries []entry) {
	compressed, err := os.ReadFile(filepath.Join(kafkatest.RepositoryRoot(t), "examples/weather/data", name))
	must(t, err)
	file, err := gzip.NewReader(bytes.NewReader(compressed))
	must(t, err)
	all, err := io.ReadAll(file)
	must(t, err)
	for line := range bytes.Lines(all) {
		entries = append(entries, parseEntry(t, line))
	}
	return entries
}

// joinInBatch relies on the weather's being in order of time.
func joinInBatch(departures, weather []entry) (results []string) {
	for _, d := range departures {
		d.Visibility = json.RawMessage("null")
		after, _ := slices.BinarySearchFunc(weather, d.Scheduled.Add(1), func(o entry, t time.Time) int { return o.Time.Compare(t) })
		for _, o := range slices.Backward(weather[:after]) {
			if o.Origin == d.Origin {
				d.Visibility = o.Visibility
				break
			}
		}
		results = append(results, d.String())
	}
	return slices.Sorted(slices.Values(results))
}

func TestWeatherIsExactWhenTheFeedStopsMonthsBehindAndTheServiceIsKilled(t *testing.T) {
	t.Parallel()
	binary, dir := filepath.Join(t.TempDir(), "weather"), t.TempDir()
	build := exec.Command("go", "build", "-o", binary, "./examples/weather")
	build.Dir, build.Stderr = kafkatest.RepositoryRoot(t), os.Stderr
	must(t, build.Run())

	k := kafkatest.New(t)
	in, feed, out := k.Topic("departures", 4), k.Topic("weather", 6), k.Topic("out", 2)
	launch := func() *exec.Cmd {
		service := exec.Command(binary, "--brokers", k.Brokers(), "--app-id", k.Name("app"), "--input", in, "--weather", feed, "--output", out,
			"--state-dir", dir, "--idle-timeout", "300ms", "--session-timeout", "6s")
		service.Stderr = t.Output()
		kafkatest.DieWithTest(service)
		must(t, service.Start())
		t.Cleanup(func() { _, _ = service.Process.Kill(), service.Wait() })
		return service
	}
	kill := func(service *exec.Cmd) {
		must(t, service.Process.Kill())
		_ = service.Wait() // it reports the signal
	}
	// No hash puts an airport on the same partition of both, and some partitions stay empty.
	places := map[string]map[string]int32{in: {"EWR": 3, "JFK": 0, "LGA": 1}, feed: {"EWR": 0, "JFK": 5, "LGA": 5}}
	write := func(topic string, entries []entry) {
		tx := k.Begin()
		var records []*kgo.Record
		for _, e := range entries {
			records = append(records, &kgo.Record{Topic: topic, Partition: places[topic][e.Origin], Key: []byte(e.Origin), Value: e.json})
		}
		tx.Produce(records...).Commit()
	}

	departures, weather := readEntries(t, "departures-january.jsonl.gz"), readEntries(t, "weather-january.jsonl.gz")
	for _, airport := range []string{"EWR", "JFK", "LGA"} {
		departures = append(departures, parseEntry(t, fmt.Appendf(nil, `{"origin":%q,"scheduled":"2013-06-01T12:00:00Z"}`, airport)))
	}
	for _, day := range []int{1, 3} {
		for _, airport := range []string{"EWR", "JFK"} {
			weather = append(weather, parseEntry(t, fmt.Appendf(nil, `{"origin":%q,"time":"2013-06-0%dT12:00:00Z","visibility":%[2]d.5}`, airport, day)))
		}
	}
	// feedUntil writes more weather, and returns how many departures can then come out.
	fed := 0
	feedUntil := func(day int) int {
		end := time.Date(2013, 1, day, 0, 0, 0, 0, time.UTC)
		next := slices.IndexFunc(weather, func(o entry) bool { return o.Time.After(end) })
		write(feed, weather[fed:next])
		fed = next
		return len(slices.DeleteFunc(slices.Clone(departures), func(d entry) bool { return !d.Scheduled.Before(end.AddDate(0, 0, -1)) }))
	}

	results, service := k.Read(out), launch()
	write(in, departures)
	due := feedUntil(5)
	results.Await(due)
	kill(service)

	// The weather's partitions must go idle again before these come out, so the
	// departures, five months ahead, have had their chance to pull them along.
	service, due = launch(), feedUntil(8)
	results.Await(due)
	if got := len(results.Drain()); got != due {
		t.Fatalf("%d departures came out while the feed was behind, want %d", got, due)
	}
	feedUntil(25)
	results.Await(due + 1)
	kill(service)
	must(t, os.RemoveAll(dir))

	service = launch()
	write(feed, weather[fed:])
	results.Await(len(departures))
	must(t, service.Process.Signal(syscall.SIGTERM))
	must(t, service.Wait())

	var got []string
	for _, r := range results.Drain() {
		got = append(got, parseEntry(t, r.Value).String())
	}
	want := joinInBatch(departures, weather)
	if slices.Sort(got); len(got) != len(want) {
		t.Fatalf("%d departures came out, want %d", len(got), len(want))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Fatalf("got %s, want %s", got[i], want[i])
		}
	}
}
