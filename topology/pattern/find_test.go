package pattern_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/pattern"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
)

var (
	numbers = topology.NewTopic("numbers", codec.String, codec.Int64)
	results = topology.NewTopic("results", codec.String, codec.JSON[pattern.Match[int64]]())
)

const disorder = 4

func build(p pattern.Pattern[int64]) *topology.Builder {
	b := topology.New()
	found := pattern.Find(topology.From(b, numbers, watermark.Bounded(disorder*time.Millisecond), topology.NeverIdle()), "found", codec.Int64, p)
	found.Matches().To(results)
	found.TimedOut().To(results)
	return b
}

// read gives a key's results, each as its time, whether it timed out, and step:value@time.
func read(d *topologytest.Driver, key string) (lines []string) {
	for _, r := range topologytest.NewOutput(d, results).Read() {
		line := fmt.Sprint(r.Time.UnixMilli(), r.Value.TimedOut)
		for _, e := range r.Value.Events {
			line += fmt.Sprintf(" %d:%d@%d", e.Step, e.Value, e.Time.UnixMilli())
		}
		if r.Key == key {
			lines = append(lines, line)
		}
	}
	return lines
}

type sample struct{ time, value int64 }

// A rule is a step as the recomputation knows it.
type rule struct {
	mask, count                    int
	more, adjacent, absent, rising bool
}

func (r rule) is(v int64) bool { return r.mask>>(v%3)&1 == 1 }

func (r rule) step() pattern.Step[int64] {
	s := pattern.Is(r.is).Times(r.count)
	if r.absent {
		s = pattern.Not(r.is)
	}
	if r.more {
		s = s.AtLeast(r.count)
	}
	if r.adjacent {
		s = s.Adjacent()
	}
	if r.rising {
		s = s.If(func(v int64, earlier []pattern.Event[int64]) bool { return len(earlier) == 0 || v >= earlier[0].Value })
	}
	return s
}

// An ending is what comes of one start. End is twice the index of the sample
// that completes it, or one less than that of the first beyond its limit.
type ending struct {
	end      int
	timedOut bool
	took     []int
	line     string
}

// follow reads on from one start, with one loop for each rule. It reports false if that is ruled out.
func follow(rules []rule, within int64, samples []sample, start int, used map[int]bool) (e ending, ok bool) {
	limit, i := samples[start].time+within, start
	inTime := func() bool { return i < len(samples) && samples[i].time < limit }
	holds := func(r rule) bool {
		return r.is(samples[i].value) && (!r.rising || samples[i].value >= samples[start].value)
	}
	fits := func(r rule) bool {
		return !used[i] && holds(r) && (!r.adjacent || i == start || e.took[len(e.took)-1] == i-1)
	}
	take := func(n int) {
		e.took, e.line = append(e.took, i), e.line+fmt.Sprintf(" %d:%d@%d", n, samples[i].value, samples[i].time)
	}
	end := func(end int, at int64, timedOut bool) (ending, bool) {
		return ending{end, timedOut, e.took, fmt.Sprint(at, timedOut) + e.line}, true
	}
	if !fits(rules[0]) {
		return e, false
	}
	for n := 0; ; {
		r, next := rules[n], n+1
		for left := r.count; left > 0; i++ {
			switch {
			case !inTime():
				return end(2*i-1, limit, true)
			case fits(r):
				take(n)
				left--
			case r.adjacent:
				return e, false
			}
		}
		if next == len(rules) && !r.more {
			return end(2*(i-1), samples[i-1].time, false)
		}
		for next < len(rules) && rules[next].absent {
			next++
		}
		for ; inTime() && (next == len(rules) || !fits(rules[next])); i++ {
			if r.more && fits(r) {
				take(n)
			} else if slices.ContainsFunc(rules[n+1:next], holds) || next < len(rules) && rules[next].adjacent && (!r.more || r.adjacent) {
				return e, false
			}
		}
		if n = next; !inTime() {
			return end(2*i-1, limit, next < len(rules))
		}
	}
}

// recompute settles the start that ends first, and then follows all the others afresh.
func recompute(rules []rule, within int64, samples []sample) (lines []string) {
	used, settled := map[int]bool{}, map[int]bool{}
	for {
		var endings []ending
		for start := range samples {
			if e, ok := follow(rules, within, samples, start, used); ok && !settled[start] {
				endings = append(endings, e)
			}
		}
		if len(endings) == 0 {
			return lines
		}
		first := slices.MinFunc(endings, func(a, b ending) int { return cmp.Compare(a.end, b.end) })
		if lines, settled[first.took[0]] = append(lines, first.line), true; first.timedOut {
			continue
		}
		// The starts that had taken one of its records before it ended are over, whatever would have come of them.
		for start := range samples[:(first.end+1)/2] {
			e, _ := follow(rules, within, samples[:(first.end+1)/2], start, used)
			settled[start] = settled[start] || slices.ContainsFunc(e.took, func(i int) bool { return slices.Contains(first.took, i) })
		}
		for start := range samples[:(first.end+1)/2] { // and those that were ruled out stay so
			_, ok := follow(rules, within, samples[:(first.end+1)/2], start, used)
			settled[start] = settled[start] || !ok
		}
		for _, i := range first.took {
			used[i] = true
		}
	}
}

func TestPatternsAgreeWithARecomputation(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(250) {
		random := rand.New(rand.NewPCG(seed, 0))
		chance := func(n int) bool { return random.IntN(n) == 0 }
		var rules []rule
		var steps []pattern.Step[int64]
		for i := range 1 + random.IntN(4) {
			r := rule{mask: 1 + random.IntN(7), count: 1 + random.IntN(2), more: chance(3), adjacent: chance(4), rising: chance(3)}
			if i > 0 && chance(4) {
				r = rule{mask: 1 << random.IntN(3), absent: true, rising: r.rising}
			}
			rules, steps = append(rules, r), append(steps, r.step())
		}
		within, sign := 1+random.Int64N(12), int64(1)
		p := pattern.Within(time.Duration(within)*time.Millisecond, steps...)
		if chance(2) {
			p, sign = p.TiesBy(func(v int64) int64 { return -v }), -1
		}
		d := topologytest.New(t, build(p), topologytest.Chaos(seed), topologytest.Memory([]int64{1, 1 << 20}[random.IntN(2)]))
		in, samples := topologytest.NewInput(d, numbers), map[string][]sample{}
		for n := int64(0); n < 50; {
			d.Together(func() {
				for range 1 + random.IntN(8) {
					key, s := []string{"a", "a", "b"}[random.IntN(3)], sample{n/2 + random.Int64N(disorder+1), random.Int64N(9)}
					in.Send(key, s.value, time.UnixMilli(s.time))
					samples[key], n = append(samples[key], s), n+1
				}
			})
		}
		d.End()
		for key, samples := range samples {
			slices.SortFunc(samples, func(a, b sample) int {
				return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(sign*a.value, sign*b.value))
			})
			got, want := read(d, key), recompute(rules, within, samples)
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d: %+v within %d over %v\n got %q\nwant %q", seed, rules, within, samples, got, want)
			}
			for _, line := range want {
				outcomes[strings.Contains(line, "true")]++
			}
		}
		descriptions := 5 // one for each piece of state that is written, and one for the limit's timer
		if sign < 0 {
			descriptions++
		}
		if letters := d.DeadLetters(); len(letters) > 0 || d.StateEntries() > descriptions {
			t.Fatalf("seed %d: %d entries are left, and the dead letters %v", seed, d.StateEntries(), letters)
		}
	}
	if outcomes[true] < 1000 || outcomes[false] < 1000 {
		t.Errorf("too few results to tell, by whether they timed out: %v", outcomes)
	}
}

func equals(n int64) func(int64) bool { return func(v int64) bool { return v == n } }

func TestWhatBecomesOfRecords(t *testing.T) {
	const limit = 10 * time.Millisecond
	one, two := pattern.Is(equals(1)), pattern.Is(equals(2))
	for name, c := range map[string]struct {
		pattern      pattern.Pattern[int64]
		values       []int64 // one each millisecond
		want, letter string
	}{
		"one answer each":  {pattern.Within(limit, one, two), []int64{1, 1, 2}, "2 false 0:1@0 1:2@2; 11 true 0:1@1", ""},
		"absence":          {pattern.Within(limit, one, pattern.Not(equals(2))), []int64{1, 2, 1}, "12 false 0:1@2", ""},
		"at the limit":     {pattern.Within(2*time.Millisecond, one, two), []int64{1, 0, 2}, "2 true 0:1@0", ""},
		"too many":         {pattern.Within(limit, one.AtLeast(1), two).MaxHeld(3), []int64{1, 1, 1, 1, 2}, "4 false 0:1@0 0:1@1 0:1@2 1:2@4", "raise MaxHeld"},
		"too many to show": {pattern.Within(limit, one.AtLeast(1), two.If(func(int64, []pattern.Event[int64]) bool { return true })).MaxHeld(3), []int64{1, 1, 1, 2}, "3 false 0:1@0 0:1@1 1:2@3", "raise MaxHeld"},
		"a panic":          {pattern.Within(limit, one, pattern.Is(func(v int64) bool { return 2/v == 1 }).Adjacent()), []int64{1, 0, 2}, "2 false 0:1@0 1:2@2", "divide by zero"},
	} {
		t.Run(name, func(t *testing.T) {
			d := topologytest.New(t, build(c.pattern))
			in := topologytest.NewInput(d, numbers)
			for i, v := range c.values {
				in.Send("a", v, time.UnixMilli(int64(i)))
			}
			in.Watermark(time.UnixMilli(100))
			if letters := d.DeadLetters(); len(letters) != min(1, len(c.letter)) || c.letter != "" && !strings.Contains(letters[0].Error, c.letter) {
				t.Fatalf("dead letters: %+v", letters)
			} else if c.letter != "" {
				d.SendBack(letters...)
				if again := d.DeadLetters(); len(again) != 1 || again[0].Reason != "late" {
					t.Fatalf("after sending back: %+v", again)
				}
			}
			if got := strings.Join(read(d, "a"), "; "); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestABurstCountsEachRecordOnce(t *testing.T) {
	const burst = 1000
	d := topologytest.New(t, build(pattern.Within(time.Minute, pattern.Is(equals(1)).AtLeast(3), pattern.Is(equals(2))).MaxHeld(burst)))
	d.Together(func() {
		for i := range int64(burst + 1) {
			topologytest.NewInput(d, numbers).Send("a", 1+i/burst, time.UnixMilli(i))
		}
	})
	d.End()
	if out := topologytest.NewOutput(d, results).Read(); len(out) != 1 || len(out[0].Value.Events) != burst+1 || len(d.DeadLetters()) > 0 {
		t.Fatalf("%d results, or a short one, or dead letters", len(out))
	}
}

func TestMistakesAreRefused(t *testing.T) {
	one, not := pattern.Is(equals(1)), pattern.Not(equals(1))
	for want, p := range map[string]pattern.Pattern[int64]{
		"no steps":         {},
		"the time limit":   pattern.Within(0, one),
		"nil condition":    pattern.Within(time.Second, one.If(nil)),
		"at least one":     pattern.Within(time.Second, one.AtLeast(0)),
		"begin with Is":    pattern.Within(time.Second, not, one),
		"takes no records": pattern.Within(time.Second, one, not.Times(2)),
		"raise MaxHeld":    pattern.Within(time.Second, one.Times(3)).MaxHeld(2),
		"function is nil":  pattern.Within(time.Second, one).TiesBy(nil),
	} {
		if _, err := build(p).Describe(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestOtherStepsAreRefusedOverStoredAttempts(t *testing.T) {
	one := pattern.Is(equals(1))
	d := topologytest.New(t, build(pattern.Within(time.Second, one.Times(3))))
	in := topologytest.NewInput(d, numbers)
	in.Send("a", 1, time.UnixMilli(0))
	in.Watermark(time.UnixMilli(10))
	if err := d.Deploy(build(pattern.Within(time.Second, one, one))); err == nil || !strings.Contains(err.Error(), "3 within 1000 ms") {
		t.Fatalf("got %v", err)
	}
}
