package processor_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/window"
)

// alarms sets a timer for each record's number, or cancels that of a negative one.
func alarms(p *processor.Processor[string, string], out processor.Output[string]) {
	alarm := p.OnEventTime("alarm", func(c *context, key string, at time.Time) error {
		if out.Emit(c, fmt.Sprint(at.UnixMilli())); key == "bad" {
			return errors.New("no good")
		}
		return nil
	})
	p.OnRecord(func(c *context, r record) error {
		at, err := strconv.ParseInt(r.Value, 10, 64)
		if at < 0 {
			alarm.Cancel(c, ms(-at))
		} else {
			alarm.Set(c, ms(at))
		}
		return err
	})
}

func TestEventTimersFireOnceAndInOrder(t *testing.T) {
	eachWay(t, alarms, func(r rig) {
		for _, set := range []string{"a 30", "b 20", "a 10", "a 10", "b 25", "b -25", "b -26", "a 31"} {
			key, at, _ := strings.Cut(set, " ")
			r.in.Send(key, at, ms(1))
		}
		r.in.Watermark(ms(9))
		r.want()
		r.Crash()
		r.in.Watermark(ms(30))
		r.want("a=10@10", "b=20@20", "a=30@30")
		r.in.Send("c", "5", ms(30))
		r.want("c=5@30")
		r.End()
		r.want("a=31@31")
	})
}

func TestTheWatermarkNeverPassesATimersOutput(t *testing.T) {
	for seed := range uint64(10) {
		b, p := topology.New(), processor.New[string, string]()
		out := processor.NewOutput[string](p, "out")
		alarms(p, out)
		all := topology.AllKeys(topology.Output(topology.Process(source(b), "step", p), out), "all", codec.String)
		joined := topology.Aggregate(topology.Window(all, window.Fixed(10*time.Millisecond)), "joined",
			topology.Fold(codec.String, func(all, _ string) string { return all + "x" }))
		joined.To(outTopic)
		r := start(t, b, topologytest.Chaos(seed), topologytest.Memory(1), topologytest.Partitions(3))
		r.Together(func() {
			for n := range 30 {
				r.in.Send(fmt.Sprint("key", n), fmt.Sprint(n), ms(0))
			}
			r.in.Send("far", "99999999", ms(0))
		})
		r.in.Watermark(ms(1000))
		r.want("all=xxxxxxxxxx@9", "all=xxxxxxxxxx@19", "all=xxxxxxxxxx@29")
		if letters := r.DeadLetters(); len(letters) > 0 {
			t.Fatalf("seed %d: %+v", seed, letters)
		}
	}
}

func TestAFailedTimerLeavesNothing(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		count := processor.NewValue(p, "count", codec.Int64)
		fire := func(fails bool) func(*context, string, time.Time) error {
			return func(c *context, _ string, _ time.Time) error {
				n, _ := count.Get(c)
				count.Set(c, n+1)
				if out.Emit(c, fmt.Sprint(n+1)); fails {
					panic("no good")
				}
				return nil
			}
		}
		bad, good := p.OnEventTime("bad", fire(true)), p.OnEventTime("good", fire(false))
		p.OnRecord(func(c *context, _ record) error {
			bad.Set(c, ms(10))
			good.Set(c, ms(10))
			good.Set(c, ms(11))
			return nil
		})
	}, func(r rig) {
		r.in.Send("a", "", ms(1))
		r.in.Watermark(ms(20))
		r.want("a=1@10", "a=2@11")
		if letter := r.wantDeadLetter("step-failed", `timer "bad"`); string(letter.Key) != "a" {
			r.t.Fatalf("the dead letter has the key %q", letter.Key)
		}
	})
}

func TestATimerSeesStateAsOfItsTime(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		value := processor.NewValue(p, "value", codec.String, processor.TTL(10*time.Millisecond))
		look := p.OnEventTime("look", func(c *context, _ string, _ time.Time) error {
			v, _ := value.Get(c)
			out.Emit(c, v)
			return nil
		})
		p.OnRecord(func(c *context, r record) error {
			value.Set(c, r.Value)
			look.Set(c, ms(9))
			look.Set(c, ms(10))
			return nil
		})
	}, func(r rig) {
		r.in.Send("a", "x", ms(0))
		r.in.Watermark(ms(1000))
		r.want("a=x@9", "a=@10")
	})
}

func TestTimersThatSetThemselvesStopAtTheEnd(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		var beat, tick processor.Timer
		beat = p.OnEventTime("beat", func(c *context, _ string, at time.Time) error {
			out.Emit(c, "beat")
			beat.Set(c, at.Add(10*time.Millisecond))
			return nil
		})
		tick = p.OnClock("tick", func(c *context, _ string, at time.Time) error {
			out.Emit(c, "tick")
			tick.Set(c, at.Add(time.Second))
			return nil
		})
		p.OnRecord(func(c *context, r record) error {
			if r.Value == "start" {
				beat.Set(c, r.Time.Add(10*time.Millisecond))
				tick.Set(c, c.Now().Add(time.Second))
			}
			return nil
		})
	}, func(r rig) {
		r.in.Send("a", "start", ms(0))
		r.in.Send("a", "last", ms(25))
		r.End()
		r.want("a=beat@10", "a=beat@20", "a=beat@30", "a=tick@25")
	})
}

func TestATimerCannotSetItsOwnTimeAgain(t *testing.T) {
	r := start(t, build(func(p *processor.Processor[string, string], _ processor.Output[string]) {
		var again processor.Timer
		again = p.OnEventTime("again", func(c *context, _ string, at time.Time) error {
			again.Set(c, at)
			return nil
		})
		p.OnRecord(func(c *context, r record) error {
			again.Set(c, r.Time)
			return nil
		})
	}))
	r.in.Send("a", "", ms(1))
	r.in.Watermark(ms(1))
	r.wantDeadLetter("step-failed", "set a later time")
}

func TestClockTimersFollowTheClock(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		flush := p.OnClock("flush", func(c *context, _ string, at time.Time) error {
			out.Emit(c, c.Now().Sub(at).String())
			return nil
		})
		p.OnRecord(func(c *context, _ record) error {
			flush.Set(c, c.Now().Add(time.Second))
			return nil
		})
	}, func(r rig) {
		r.in.Send("a", "", ms(7))
		r.Advance(999 * time.Millisecond)
		r.want()
		r.Crash()
		r.Advance(time.Millisecond)
		r.want("a=0s@7")
		r.in.Send("a", "", ms(8))
		r.in.Watermark(ms(50))
		r.Advance(time.Minute)
		r.want("a=59s@50")
		r.wantEntries(0)
	})
}
