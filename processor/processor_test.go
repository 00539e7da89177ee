package processor_test

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

func TestOutputsAreTypedAndCarryHeaders(t *testing.T) {
	b, p := topology.New(), processor.New[string, string]()
	places, lengths := processor.NewOutput[string](p, "places"), processor.NewOutput[int64](p, "lengths")
	p.OnRecord(func(c *context, r record) error {
		lengths.Emit(c, int64(len(r.Value)))
		r.Value, r.Time = fmt.Sprint(r.Source), r.Time.Add(time.Millisecond)
		r.Headers = append(r.Headers, processor.Header{Key: "seen", Value: []byte("yes")})
		processor.Forward(c, places, r)
		return nil
	})
	placed, lengthTopic := topology.Process(source(b), "step", p), topology.NewTopic("lengths", codec.String, codec.Int64)
	topology.Output(placed, places).To(outTopic)
	topology.Output(placed, lengths).To(lengthTopic)
	r, trace := start(t, b), processor.Header{Key: "trace", Value: []byte("1")}
	r.in.Send("a", "four", ms(5), trace)

	length, place := topologytest.NewOutput(r.Driver, lengthTopic).Read()[0], r.out.Read()[0]
	if length.Value != 4 || !length.Time.Equal(ms(5)) || !reflect.DeepEqual(length.Headers, []processor.Header{trace}) {
		t.Errorf("emitted %+v", length)
	}
	if place.Value != "{in 0 0}" || !place.Time.Equal(ms(6)) || len(place.Headers) != 2 || place.Headers[1].Key != "seen" {
		t.Errorf("forwarded %+v", place)
	}
}

func TestMisuseIsADeadLetterWithARemedy(t *testing.T) {
	foreign := processor.NewValue(processor.New[string, string](), "value", codec.String)
	r := start(t, build(func(p *processor.Processor[string, string], out processor.Output[string]) {
		timer := p.OnEventTime("timer", func(*context, string, time.Time) error { return nil })
		p.OnRecord(func(c *context, r record) error {
			switch r.Value {
			case "foreign":
				foreign.Get(c)
			case "zero":
				processor.Output[string]{}.Emit(c, "")
			case "earlier":
				processor.Forward(c, out, record{Time: ms(0)})
			case "retraction":
				processor.Forward(c, out, record{Retraction: true})
			case "no time":
				timer.Set(c, time.Time{})
			case "late":
				c.TooLate()
			}
			return nil
		})
	}))
	for _, c := range [][3]string{
		{"foreign", "step-failed", "declare each on this processor"},
		{"zero", "step-failed", "declare each on this processor"},
		{"earlier", "bad-timestamp", "use Retime"},
		{"retraction", "step-failed", "cannot emit a retraction"},
		{"no time", "bad-timestamp", "the event time is"},
		{"late", "late", "allow more disorder"},
	} {
		r.in.Send("a", c[0], ms(5))
		r.wantDeadLetter(c[1], c[2])
	}
	r.in.SendBytes(nil, []byte("x"), ms(5))
	r.wantDeadLetter("null-key", "re-key")
	r.want()
}

func TestAnOutageIsWaitedOut(t *testing.T) {
	down := true
	r := start(t, build(func(p *processor.Processor[string, string], out processor.Output[string]) {
		count := processor.NewValue(p, "count", codec.Int64)
		p.OnRecord(func(c *context, _ record) error {
			n, _ := count.Get(c)
			if count.Set(c, n+1); down {
				return codec.ErrUnavailable
			}
			out.Emit(c, fmt.Sprint(n+1))
			return nil
		})
	}))
	r.in.Send("a", "", ms(1))
	r.Advance(time.Second)
	r.want()
	down = false
	r.Advance(time.Second)
	r.want("a=1@1")
}

func TestMistakesAreReportedTogether(t *testing.T) {
	b, p := topology.New(), processor.New[string, string]()
	processor.NewValue(p, "twice", codec.String)
	processor.NewList[bool](p, "twice", nil)
	processor.NewMap(p, "has space", codec.String, codec.String, processor.TTL(0))
	p.OnClock("tick", nil)
	processor.NewOutput[string](p, "unused")
	placed := topology.Process(source(b), "step", p)
	topology.Output(placed, processor.NewOutput[string](p, "afterwards")).To(outTopic)
	topology.StateView(placed, processor.Value[string]{})
	topology.Process[string, string](topology.Stream[string, string]{}, "other", nil)
	_, err := b.Describe()
	for _, want := range []string{
		`list "twice": its codec is nil`, "give each its own", "without spaces", "the time to live", `clock timer "tick": its function is nil`,
		"pass a function to OnRecord", "output unused of step", "an output that it does not have", "state that it does not have",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}

// counter counts records in a value, after declaring whatever else a version has.
func counter(before func(p *processor.Processor[string, string]), counts codec.Codec[int64], options ...processor.StateOption) *topology.Builder {
	return build(func(p *processor.Processor[string, string], out processor.Output[string]) {
		before(p)
		count := processor.NewValue(p, "count", counts, options...)
		p.OnRecord(func(c *context, _ record) error {
			n, _ := count.Get(c)
			count.Set(c, n+1)
			out.Emit(c, fmt.Sprint(n+1))
			return nil
		})
	})
}

func nothingElse(*processor.Processor[string, string]) {}

func TestNewStateKeepsTheOldAndANewCodecIsRefused(t *testing.T) {
	r := start(t, counter(nothingElse, codec.Int64))
	r.in.Send("a", "", ms(1))
	if err := r.Deploy(counter(func(p *processor.Processor[string, string]) {
		processor.NewList(p, "added", codec.String)
		p.OnClock("tick", func(*context, string, time.Time) error { return nil })
	}, codec.Int64, processor.TTL(time.Second))); err != nil {
		t.Fatal(err)
	}
	r.in.Send("a", "", ms(2))
	err := r.Deploy(counter(nothingElse, codec.JSON[int64]()))
	if !errors.Is(err, wire.ErrIncompatible) || !strings.Contains(err.Error(), "«value as int64», but it is now a «value as json»") {
		t.Fatalf("a changed codec gave %v", err)
	}
	r.in.Send("a", "", ms(3))
	r.in.Send("a", "", ms(1003))
	r.want("a=1@1", "a=2@2", "a=3@3", "a=1@1003")
}

func TestRemovedStateStillExpires(t *testing.T) {
	r := start(t, build(commands(processor.TTL(10*time.Millisecond))))
	for _, command := range []string{"set x", "append x", "put x"} {
		r.in.Send("a", command, ms(1))
	}
	if err := r.Deploy(counter(nothingElse, codec.Int64)); err != nil {
		t.Fatal(err)
	}
	r.in.Watermark(ms(11))
	r.wantEntries(3)
}

func TestARemovedTimerIsADeadLetter(t *testing.T) {
	r := start(t, build(alarms))
	r.in.Send("a", "10", ms(1))
	if err := r.Deploy(counter(nothingElse, codec.Int64)); err != nil {
		t.Fatal(err)
	}
	r.in.Watermark(ms(10))
	r.wantDeadLetter("step-failed", "no longer has this timer")
}
