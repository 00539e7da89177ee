package topology_test

import (
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func summed(s stream, name string, kind window.Kind, options ...window.Option) stream {
	return topology.Aggregate(topology.Window(s, kind, options...), name, topology.Sum(self))
}

func TestRefusalsNameTheRemedy(t *testing.T) {
	minute, often := window.Fixed(time.Minute), window.When(window.Every(time.Second))
	retracting := func(s stream) stream {
		return summed(s, "first", minute, window.Retracting, window.AllowedLateness(time.Hour))
	}
	over := func(a topology.Aggregator[int64, int64], kind window.Kind, options ...window.Option) func(stream) stream {
		return func(s stream) stream {
			return topology.Aggregate(topology.Window(retracting(s), kind, options...), "next", a)
		}
	}
	alone := func(kind window.Kind, options ...window.Option) func(stream) stream {
		return func(s stream) stream { return summed(s, "only", kind, options...) }
	}
	sum, fold := topology.Sum(self), topology.Fold(codec.Int64, func(a, b int64) int64 { return a + b })
	for want, steps := range map[string]func(stream) stream{
		"leave AllowedLateness out":        over(sum, minute, window.AllowedLateness(time.Minute)),
		"cannot be taken apart":            over(sum, window.Sessions(time.Minute)),
		"with a Remove function":           over(fold, minute),
		"value that it has discarded":      over(topology.Max(self), minute, window.Discarding),
		"aggregator is nil":                over(topology.Aggregator[int64, int64]{}, minute),
		"make that step window.Retracting": func(s stream) stream { return summed(summed(s, "first", minute, often), "next", minute) },
		"use window.Global here too": func(s stream) stream {
			return summed(summed(s, "first", window.Global(), often, window.Retracting), "next", minute)
		},
		"with a Merge function": func(s stream) stream {
			return topology.Aggregate(topology.Window(s, window.Sessions(time.Minute)), "only", fold)
		},
		"make it at least 1ms":         alone(window.Fixed(0)),
		"whole number of milliseconds": alone(window.Fixed(1500 * time.Microsecond)),
		"leave records in no window":   alone(window.Sliding(time.Second, time.Minute)),
		"named time zone":              alone(window.Days(time.Local)),
		"is for fixed and sliding":     alone(window.Sessions(time.Minute).Offset(time.Second)),
		"no kind of window":            alone(window.Kind{}),
		"cannot be negative":           alone(minute, window.AllowedLateness(-time.Second)),
		"move the repeat outside":      alone(minute, window.When(window.Any(window.Every(time.Second)))),
		"has no children":              alone(minute, window.When(window.Sequence())),
		"a trigger is nil":             alone(minute, window.When(nil)),
		"the stream's are int64":       alone(minute, window.When(window.OnMatch(func(string) bool { return true }))),
		"the window is for values":     alone(window.SessionsBy(time.Hour, func(string) time.Duration { return 0 })),
		"use topology.SignalledBy":     alone(minute, window.When(window.OnSignal())),
		"leave out the trigger":        alone(window.Count(3), often),
		`try "my_sums"`:                func(s stream) stream { return summed(s, "my-sums", minute) },
		"give each its own":            func(s stream) stream { return summed(s.Repartition("x", codec.Int64), "x", minute) },
		"another builder":              func(s stream) stream { return s.Merge(stream{}) },
		"function is nil":              func(s stream) stream { return s.Filter(nil) },
		"records go nowhere": func(s stream) stream {
			topology.Map(s, panicAt(0))
			return s
		},
		"a link needs one topic": func(s stream) stream {
			s.To(topology.NewTopic("link", codec.String, codec.Int64), topology.AsLink(), topology.TableLike())
			return s
		},
	} {
		t.Run(want, func(t *testing.T) {
			_, err := chain(steps).Describe()
			if err == nil {
				t.Fatal("it was accepted")
			}
			mustMention(t, err.Error(), want)
		})
	}
}

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	b := topology.New()
	s := topology.From(b, topology.NewTopic[string, int64]("no spaces", codec.String, nil), watermark.Strategy{})
	summed(s, "", window.Fixed(-time.Second)).To(results)
	topology.From(b, numbers, watermark.Bounded(-time.Second)).To(results)
	topology.From(b, numbers, watermark.Monotonic()).To(results)
	_, err := b.Describe()
	if err == nil || strings.Count(err.Error(), "\n") != 6 {
		t.Fatalf("want seven mistakes, got:\n%v", err)
	}
	mustMention(t, err.Error(), `source "no spaces": its value codec`, "aggregate (step 2): it needs a name", "read twice")
}

func TestDescriptions(t *testing.T) {
	b := chain(func(s stream) stream {
		big := s.Branch(func(_ string, v int64) bool { return v < 10 })[1]
		return summed(topology.AllKeys(big, "all", codec.Int64), "sums", window.Define(`<b>"odd"`, wholeHours{}))
	})
	const want = `stage numbers
  1 source numbers (disorder 0s)
  2 branch <- 1
  3 repartition all <- 2.2
stage all
  4 read all <- 3
  5 aggregate sums (sum; <b>"odd"; repeat(watermark); lateness 0s; accumulating) <- 4
  6 sink results <- 5
`
	if text, err := b.Describe(); text != want {
		t.Errorf("got %v:\n%s", err, text)
	}
	chart, _ := b.Mermaid()
	mustMention(t, chart, "flowchart TD", "s2 -->|2| s3", "s3 -.-> s4", "#60;b#62;#34;odd#34;")
}

type wholeHours struct{}

func (wholeHours) Assign(dst []window.Window, _ []byte, t int64, _ struct{}) []window.Window {
	start := t - t%3_600_000
	return append(dst, window.Window{Start: start, End: start + 3_600_000})
}

func TestAChangedTopologyKeepsStateWhereSafe(t *testing.T) {
	r := newRig(t, chain(sumPerMinute()))
	r.feed("a@10=5 a@70=5")
	r.expect("a[0,60)=5")
	for want, steps := range map[string]func(stream) stream{
		"fixed 2m":   func(s stream) stream { return summed(s, "sums", window.Fixed(2*time.Minute)) },
		"retracting": sumPerMinute(window.Retracting),
		"count": func(s stream) stream {
			return topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "sums", topology.Count[int64]())
		},
	} {
		err := r.Deploy(chain(steps))
		if err == nil {
			t.Fatalf("a change to %s was accepted", want)
		}
		stored := map[string]string{"fixed 2m": "fixed 1m", "retracting": "accumulating", "count": "«sum»"}[want]
		mustMention(t, err.Error(), want, stored, "new name")
	}
	// More lateness must not reopen the window that has already expired.
	if err := r.Deploy(chain(func(s stream) stream {
		return sumPerMinute(window.AllowedLateness(time.Hour))(s.Filter(func(string, int64) bool { return true }))
	})); err != nil {
		t.Fatal(err)
	}
	r.feed("a@20 a@80 a@130")
	r.expect("a[60,120)=6")
	r.expectDead("late")
}
