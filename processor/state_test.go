package processor_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology/topologytest"
)

// commands obeys records such as "set 3", and emits all of the key's state after each.
func commands(options ...processor.StateOption) declaration {
	return func(p *processor.Processor[string, string], out processor.Output[string]) {
		value := processor.NewValue(p, "value", codec.String, options...)
		list := processor.NewList(p, "list", codec.String, options...)
		items := processor.NewMap(p, "map", codec.String, codec.Int64, options...)
		p.OnRecord(func(c *context, r record) error {
			switch verb, arg, _ := strings.Cut(r.Value, " "); verb {
			case "set":
				value.Set(c, arg)
			case "unset":
				value.Clear(c)
			case "append":
				list.Append(c, arg)
			case "empty":
				list.Clear(c)
			case "put":
				items.Set(c, arg, r.Time.UnixMilli())
			case "delete":
				items.Delete(c, arg)
			case "clear":
				items.Clear(c)
			case "fail":
				value.Set(c, "never")
				list.Append(c, "never")
				items.Clear(c)
				out.Emit(c, "never")
				return errors.New("no good")
			}
			v, ok := value.Get(c)
			out.Emit(c, show(v, ok, list.Len(c), slices.Collect(list.All(c)), maps.Collect(items.All(c))))
			return nil
		})
	}
}

func show(value string, ok bool, length int, list []string, items map[string]int64) string {
	return fmt.Sprintf("%q %v %d %q %v", value, ok, length, list, items)
}

// A model is one key's state, with the time at which each part expires.
type model struct {
	value                     string
	list                      []string
	items                     map[string]int64
	valueExpires, listExpires int64
}

func (m *model) obey(command string, now, ttl int64) string {
	if m.valueExpires <= now {
		m.value = ""
	}
	if m.listExpires <= now {
		m.list = nil
	}
	maps.DeleteFunc(m.items, func(_ string, written int64) bool { return written+ttl <= now })
	switch verb, arg, _ := strings.Cut(command, " "); verb {
	case "set":
		m.value, m.valueExpires = arg, now+ttl
	case "unset":
		m.value, m.valueExpires = "", 0
	case "append":
		m.list, m.listExpires = append(m.list, arg), now+ttl
	case "empty":
		m.list = nil
	case "put":
		m.items[arg] = now
	case "delete":
		delete(m.items, arg)
	case "clear":
		clear(m.items)
	}
	return show(m.value, m.valueExpires > now, len(m.list), m.list, m.items)
}

func TestStateMatchesAModel(t *testing.T) {
	const ttl = 40
	verbs := []string{"set", "set", "unset", "append", "append", "append", "empty", "put", "put", "put", "delete", "clear", "fail"}
	seed := uint64(0)
	eachWay(t, commands(processor.TTL(ttl*time.Millisecond)), func(r rig) {
		seed++
		random, models, now, failures := rand.New(rand.NewPCG(seed, 1)), map[string]*model{}, int64(1), 0
		for range 12 {
			var want []string
			r.Together(func() {
				for range 25 {
					key, verb := []string{"", "a", "ab"}[random.IntN(3)], verbs[random.IntN(len(verbs))]
					command := verb + " " + []string{"", "x", "y", strings.Repeat("z", 30)}[random.IntN(4)]
					now += random.Int64N(5)
					if r.in.Send(key, command, ms(now)); models[key] == nil {
						models[key] = &model{items: map[string]int64{}}
					}
					if verb == "fail" {
						failures++
					} else {
						want = append(want, fmt.Sprintf("%s=%s@%d", key, models[key].obey(command, now, ttl), now))
					}
				}
			})
			r.want(want...)
			r.in.Watermark(ms(now - random.Int64N(20)))
		}
		if letters := r.DeadLetters(); len(letters) != failures {
			r.t.Fatalf("seed %d: %d dead letters for %d failures", seed, len(letters), failures)
		}
		r.in.Watermark(ms(now + ttl))
		r.wantEntries(3) // the shape of each piece of state
	})
}

func TestStateWithoutATTLOutlivesAnyWatermark(t *testing.T) {
	eachWay(t, commands(), func(r rig) {
		r.in.Send("a", "set x", ms(1))
		r.in.Watermark(ms(1e12))
		r.Crash()
		r.in.Send("a", "look", ms(1e12))
		r.want(`a="x" true 0 [] map[]@1`, `a="x" true 0 [] map[]@1000000000000`)
	})
}

func TestAnEarlierWriteDoesNotShortenALife(t *testing.T) {
	eachWay(t, commands(processor.TTL(10*time.Millisecond)), func(r rig) {
		r.in.Send("a", "set x", ms(100))
		r.in.Send("a", "set y", ms(50))
		r.out.Read()
		r.in.Watermark(ms(109))
		r.in.Send("a", "look", ms(109))
		r.in.Send("a", "look", ms(110))
		r.want(`a="y" true 0 [] map[]@109`, `a="" false 0 [] map[]@110`)
	})
}

func TestAValueThatWasReadIsACopy(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		words := processor.NewValue(p, "words", codec.JSON[[]string]())
		p.OnRecord(func(c *context, r record) error {
			stored, ok := words.Get(c)
			if !ok {
				stored = []string{r.Value}
				words.Set(c, stored)
			}
			out.Emit(c, stored[0])
			stored[0] = "changed"
			return nil
		})
	}, func(r rig) {
		r.in.Send("a", "first", ms(1))
		r.in.Send("a", "second", ms(2))
		r.want("a=first@1", "a=first@2")
	})
}

func TestStateMayChangeWhileItIsRead(t *testing.T) {
	eachWay(t, func(p *processor.Processor[string, string], out processor.Output[string]) {
		list, items := processor.NewList(p, "list", codec.String), processor.NewMap(p, "map", codec.String, codec.String)
		p.OnRecord(func(c *context, r record) error {
			if r.Value != "go" {
				list.Append(c, r.Value)
				items.Set(c, r.Value, r.Value)
				return nil
			}
			for value := range list.All(c) {
				list.Append(c, value+value)
			}
			out.Emit(c, strings.Join(slices.Collect(list.All(c)), ","))
			for value := range list.All(c) {
				list.Clear(c)
				out.Emit(c, value)
			}
			for id := range items.All(c) {
				items.Delete(c, "y")
				items.Set(c, "xx", "")
				out.Emit(c, id)
			}
			return nil
		})
	}, func(r rig) {
		for _, value := range []string{"z", "x", "y", "go"} {
			r.in.Send("a", value, ms(1))
		}
		r.want("a=z,x,y,zz,xx,yy@1", "a=z@1", "a=x@1", "a=z@1")
	})
}

func TestAValueThatCannotBeStoredFailsOnlyItsRecord(t *testing.T) {
	r := start(t, build(func(p *processor.Processor[string, string], out processor.Output[string]) {
		ratio := processor.NewValue(p, "ratio", codec.JSON[float64]())
		p.OnRecord(func(c *context, r record) error {
			ratio.Set(c, 1/float64(len(r.Value)))
			out.Emit(c, r.Value)
			return nil
		})
	}))
	r.in.Send("a", "", ms(1))
	r.wantDeadLetter("unwritable", "encode the state as json")
	r.in.Send("a", "x", ms(2))
	r.want("a=x@2")
}

func TestLargeValuesSpanChangelogRecords(t *testing.T) {
	r, large := start(t, build(commands()), topologytest.Memory(1)), strings.Repeat("x", 700<<10)
	r.in.Send("a", "set "+large, ms(1))
	r.Crash()
	r.in.Send("a", "look", ms(2))
	if out := r.out.Read(); len(out) != 2 || out[1].Value != show(large, true, 0, nil, nil) {
		t.Fatalf("the value did not survive, in %d outputs", len(out))
	}
}
