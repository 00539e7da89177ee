// Spikes watches each service's requests per second, and reports when a surge
// starts and when it ends. The data fires the trigger: neither the clock nor the
// watermark does. It starts a broker of its own.
package main

import (
	"context"
	"log"
	"os"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A surge starts with a streak of readings at or above high, and ends with one
// at or below low. Neither a blip nor a rate that wavers around a limit is reported.
const (
	high, low = 100, 60
	streak    = 2
)

// A Surge is what is known of one service.
type Surge struct {
	Active bool  `json:"active"`
	Peak   int64 `json:"peak"`             // of the latest surge
	Streak int   `json:"streak,omitempty"` // readings in a row that speak for a change
}

func (s Surge) after(rate int64) Surge {
	if !s.Active && s.Streak == 0 {
		s.Peak = 0
	}
	s.Peak = max(s.Peak, rate)
	if s.Active && rate <= low || !s.Active && rate >= high {
		s.Streak++
	} else {
		s.Streak = 0
	}
	if s.Streak == streak {
		s.Active, s.Streak = !s.Active, 0
	}
	return s
}

var (
	rates  = topology.NewTopic("rates", codec.String, codec.JSON[int64]())
	surges = topology.NewTopic("surges", codec.String, codec.JSON[Surge]())
)

func build() *topology.Builder {
	// The trigger says when to report, and the aggregate what. Both follow the same rule.
	changes := window.OnPattern(window.Pattern[int64, Surge]{
		State: codec.JSON[Surge](),
		Observe: func(before Surge, _ time.Time, rate int64) (Surge, bool) {
			now := before.after(rate)
			return now, now.Active != before.Active
		},
	})
	b := topology.New()
	always := topology.Window(topology.From(b, rates, watermark.Monotonic()), window.Global(), window.When(window.Repeat(changes)))
	topology.Aggregate(always, "surge", topology.Fold(codec.JSON[Surge](), Surge.after)).To(surges)
	return b
}

func main() {
	if err := demo(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}
