package triggering

import (
	"reflect"
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

func of(op Op, children ...*Node) *Node { return &Node{Op: op, Children: children} }
func count(n int64) *Node               { return &Node{Op: Count, N: n} }
func delay(millis int64) *Node          { return &Node{Op: Delay, N: millis} }

// play shows a trigger one event for each character: r is a record of 10 bytes, w the watermark
// at the window's end, s a signal, and t 10 ms on the clock. It returns a ! under each that fires it.
func play(m *Machine, s *State, events string) string {
	var at Moment
	var fired strings.Builder
	for _, event := range events {
		switch event {
		case 'r':
			m.Observe(s, at.Clock, 10, new(m.Ask(s, 0)))
		case 'w':
			at.Complete = true
		case 's':
			m.Signal(s)
		case 't':
			at.Clock += 10
		}
		if m.Consult(s, at) {
			fired.WriteByte('!')
		} else {
			fired.WriteByte('.')
		}
	}
	return fired.String()
}

func TestWhenTriggersFire(t *testing.T) {
	for _, c := range []struct {
		rule          string
		trigger       *Node
		events, fires string
	}{
		{"a leaf fires once", count(2), "rrrr", ".!.."},
		{"the watermark fires once", of(Watermark), "rwr", ".!."},
		{"never", of(Never), "rwst", "...."},
		{"repeat counts afresh", of(Repeat, count(2)), "rrrrr", ".!.!."},
		{"bytes add up", of(Repeat, &Node{Op: Bytes, N: 25}), "rrrrrr", "..!..!"},
		{"a delay runs from the first record", delay(20), "ttrtrtt", ".....!."},
		{"a period ends at a multiple", &Node{Op: Period, N: 30}, "ttrtt", "...!."},
		{"a signal needs a record before it", of(Repeat, of(Signal)), "srssrs", "..!..!"},
		{"any forgets the others' progress", of(Repeat, of(Any, count(3), delay(10))), "rrtrrr", "..!..!"},
		{"all waits for the last", of(All, count(2), of(Watermark)), "rrrwr", "...!."},
		{"a sequence goes in turn", of(Sequence, count(1), count(3)), "rrrrr", "!..!."},
		{"until fires at its stop, and ends", of(Until, of(Repeat, count(2)), of(Watermark)), "rrrwrr", ".!.!.."},
		{"a stop counts through its body's firings", of(Until, of(Repeat, count(2)), count(5)), "rrrrrrr", ".!.!!.."},
	} {
		if got := play(NewMachine(c.trigger, new(0)), &State{}, c.events); got != c.fires {
			t.Errorf("%s: %s\nevents %s\ngot    %s\nwant   %s", c.rule, c.trigger, c.events, got, c.fires)
		}
	}
}

func TestMergedWindowsAddTheirCountsAndKeepTheEarliestDeadline(t *testing.T) {
	m := NewMachine(of(Any, count(4), delay(100)), new(0))
	var a, b State
	play(m, &a, "ttrr")
	play(m, &b, "tr")
	merged := m.Merge([]*State{&a, &b}, false)
	if got := m.Deadline(&merged, 20); got != 110 {
		t.Errorf("the deadline is %d, want 110", got)
	}
	if got := play(m, &merged, "tr"); got != ".!" {
		t.Errorf("got %s, want the fourth record to fire", got)
	}
}

func TestAWindowThatGrowsPastTheWatermarkFiresAtItAgain(t *testing.T) {
	m := NewMachine(of(Watermark), new(0))
	var fired State
	play(m, &fired, "rw")
	for stillComplete, want := range map[bool]string{true: ".", false: "!"} {
		if got := play(m, new(m.Merge([]*State{&fired}, stillComplete)), "w"); got != want {
			t.Errorf("still complete %v: got %s, want %s", stillComplete, got, want)
		}
	}
}

func TestAStoredStateGoesOnWhereItWas(t *testing.T) {
	thirdRecord := Observer[int](func(state []byte, _ int64, _ int) ([]byte, bool) {
		return []byte(string(state) + "x"), len(state) == 2
	})
	m := NewMachine(of(Sequence, count(1), &Node{Op: Pattern, Observer: thirdRecord}), new(0))
	var before, after State
	play(m, &before, "rr")
	r := wire.Reader{Rest: before.Append(nil)}
	after.Read(&r)
	if r.Err() != nil || !reflect.DeepEqual(before, after) {
		t.Fatalf("%+v came back as %+v (%v)", before, after, r.Err())
	}
	if got := play(m, &after, "rr"); got != "!." {
		t.Errorf("got %s, want the third record to fire", got)
	}
}

func TestAShapeLeavesOutTheNumbersThatMayChange(t *testing.T) {
	trigger := of(Repeat, of(Any, count(3), delay(90_000)))
	if text, shape := trigger.String(), trigger.Shape().Label(); text != "repeat(any(count 3, delay 1m30s))" || shape != "repeat(any(count, delay))" {
		t.Errorf("the trigger is %q, and its shape %q", text, shape)
	}
}

func TestInvalidTriggersAreRefused(t *testing.T) {
	wide := of(Any)
	for range MaxLeaves + 1 {
		wide.Children = append(wide.Children, count(1))
	}
	for want, trigger := range map[string]*Node{
		"has no children":                of(Repeat, of(All)),
		`"repeat" cannot stand in "any"`: of(Any, of(Repeat, count(1))),
		"has 65 leaves":                  wide,
	} {
		if err := trigger.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
}
