package panestream_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

func served(h http.Handler, path string) (code int, body string) {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

// awaitServed waits until one response holds all the texts.
func awaitServed(t *testing.T, h http.Handler, path string, texts ...string) {
	t.Helper()
	var body string
	missing := true
	defer func() {
		if missing {
			t.Logf("%s was last:\n%s", path, body)
		}
	}()
	kafkatest.Eventually(t, fmt.Sprintf("%s has %q", path, texts), func() bool {
		_, body = served(h, path)
		for _, text := range texts {
			if missing = !strings.Contains(body, text); missing {
				return false
			}
		}
		return true
	})
}

// holderSeries is the series that names what holds the counter's last stage.
func (c *counter) holderSeries(cause string, partition int) string {
	return fmt.Sprintf(`panestream_watermark_holder{application=%q,cause=%q,partition="%d",stage="words",topic=%q} 1`, c.id, cause, partition, c.in)
}

func TestTheHolderIsNamedAsTheInputChanges(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 2)
	app := c.app(c.topology(topology.NeverIdle()))
	h := app.Handler()
	c.Produce(c.word(0, "a", 10), c.word(0, "a", 200))
	c.start(app)
	awaitServed(t, h, "/metrics", c.holderSeries("no-data", 1))

	c.Produce(c.word(1, "a", 20))
	open := c.Begin().Produce(c.word(1, "b", 100))
	awaitServed(t, h, "/metrics", c.holderSeries("open-transaction", 1))
	awaitServed(t, h, "/", "Upstream, a transaction has been open on partition 1 of "+c.in)

	open.Commit()
	c.expect("a=2")
	c.Produce(c.word(1, "too late", 5))
	label := fmt.Sprintf(`{application=%q,`, c.id)
	awaitServed(t, h, "/metrics",
		fmt.Sprintf(`panestream_records_in_total%stopic=%q} 5`, label, c.in),
		fmt.Sprintf(`panestream_records_out_total%stopic=%q} 1`, label, c.out),
		fmt.Sprintf(`panestream_consumer_lag_offsets%spartition="1",topic=%q} 0`, label, c.in),
		`panestream_panes_total`+label+`step="counts",timing="on-time"} 1`,
		`panestream_late_records_total`+label+`step="counts"} 1`,
		`panestream_dead_letters_total`+label+`reason="late"} 1`,
		`panestream_state_entries`+label+`step="counts"} 2`)
}

func TestQuietInputIsNamedAndAWatchedServiceStaysIdle(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	app := c.app(c.topology(), panestream.IdleTimeout(100*time.Millisecond))
	h := app.Handler()
	c.Produce(c.word(0, "a", 10))
	c.start(app)
	awaitServed(t, h, "/metrics", c.holderSeries("quiet", 0))

	commits := func() string {
		served(h, "/")
		_, body := served(h, "/metrics")
		_, rest, _ := strings.Cut(body, "panestream_commit_duration_seconds_count")
		line, _, _ := strings.Cut(rest, "\n")
		return line
	}
	last, unchanged := "", 0
	kafkatest.Eventually(t, "looking causes no commits", func() bool {
		if now := commits(); now != last {
			last, unchanged = now, 0
		}
		unchanged++
		return last != "" && unchanged > 12
	})
}

func TestHealthAndMetricsFollowRun(t *testing.T) {
	t.Parallel()
	k, registry := kafkatest.New(t), prometheus.NewPedanticRegistry()
	c, other := newCounter(t, k, 1), newCounter(t, kafkatest.New(t), 1)
	other.id += "2"
	registered := func() (applications int) {
		families, err := registry.Gather()
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range families {
			if f.GetName() == "panestream_ready" {
				return len(f.Metric)
			}
		}
		return 0
	}
	neighbour := other.app(other.topology(), panestream.Metrics(registry))
	other.start(neighbour)
	for range 2 { // the second time, the application is created again
		app := c.app(c.topology(), panestream.Metrics(registry))
		expect := func(live, ready int) {
			t.Helper()
			gotLive, _ := served(app.Handler(), "/healthz")
			if gotReady, reason := served(app.Handler(), "/readyz"); gotLive != live || gotReady != ready {
				t.Fatalf("the probes answer %d and %d (%s), want %d and %d", gotLive, gotReady, reason, live, ready)
			}
		}
		expect(http.StatusOK, http.StatusServiceUnavailable)
		stop := c.start(app)
		kafkatest.Eventually(t, "both are ready", func() bool { return app.Health().Ready && neighbour.Health().Ready })
		expect(http.StatusOK, http.StatusOK)
		if err := c.app(c.topology(), panestream.Metrics(registry)).Run(t.Context()); err == nil || registered() != 2 {
			t.Fatalf("a twin in the same registry got %v, and %d applications are registered", err, registered())
		}
		stop()
		if expect(http.StatusServiceUnavailable, http.StatusServiceUnavailable); registered() != 1 {
			t.Fatalf("%d applications are registered after one has stopped", registered())
		}
	}
}

func TestATaskOnAnotherInstanceShowsItsOwnerAndWatermark(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 2)
	c.Produce(c.word(0, "a", 10), c.word(1, "a", 10))
	here := c.app(c.topology(), panestream.InstanceID("here"))
	h := here.Handler()
	c.start(here)
	awaitServed(t, h, "/readyz", "running 4 tasks")
	c.start(c.app(c.topology(), panestream.InstanceID("there"), panestream.Advertise("there:8080")))
	awaitServed(t, h, "/readyz", "running 2 tasks")
	if _, body := served(h, "/metrics"); strings.Count(body, "\npanestream_watermark_lag_seconds{") > 2 {
		t.Errorf("the series of tasks that moved remain:\n%s", body)
	}
	kafkatest.Eventually(t, "the other's tasks have watermarks", func() bool {
		var status struct {
			Stages []struct {
				Tasks []struct {
					Owner     string
					Watermark time.Time
					Hold      struct{ Explanation string }
				}
			}
		}
		_, body := served(h, "/status")
		if err := json.Unmarshal([]byte(body), &status); err != nil {
			t.Fatal(err)
		}
		found := 0
		for _, stage := range status.Stages {
			for _, task := range stage.Tasks {
				if task.Owner == "there" && task.Watermark.Equal(c.epoch.Add(10*time.Second)) && strings.Contains(task.Hold.Explanation, "there:8080") {
					found++
				}
			}
		}
		return found == 2
	})
}

func TestErrorsThatQuoteARecordAreShownOnlyIfAsked(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	b := topology.New()
	words := topology.From(b, topology.NewTopic(c.in, codec.String, codec.String), watermark.Monotonic())
	topology.TryMap(words, func(_, word string) (string, error) {
		return "", fmt.Errorf("%w: https://me:hunter2@registry has no %s", codec.ErrUnavailable, word)
	}).To(topology.NewTopic(c.out, codec.String, codec.String))
	app := c.app(b)
	c.Produce(c.word(0, "private-word", 1))
	c.start(app)
	awaitServed(t, app.Handler(panestream.ShowErrors()), "/status", "https://registry has no private-word", `"cause":"retrying"`)
	for _, path := range []string{"/", "/status", "/metrics", "/healthz", "/readyz"} {
		if _, body := served(app.Handler(), path); strings.Contains(body, "private-word") || strings.Contains(body, "hunter2") {
			t.Errorf("%s quotes the error:\n%s", path, body)
		}
	}
}

func TestARunThatFailsIsNotLive(t *testing.T) {
	t.Parallel()
	c := newCounter(t, kafkatest.New(t), 1)
	c.in = c.Name("missing")
	app := c.app(c.topology())
	if err := app.Run(t.Context()); !errors.Is(err, panestream.ErrMissingTopic) {
		t.Fatalf("Run: %v", err)
	}
	if got, want := app.Health(), (panestream.Health{Reason: "stopped by an error"}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	awaitServed(t, app.Handler(panestream.ShowErrors()), "/", "stopped by an error", "<pre")
}
