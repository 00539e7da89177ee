package nexmark

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"time"
)

// Generate makes n events, a given time apart on average: one person to three
// auctions to 46 bids. Their sizes are about the suite's, and recent
// people and auctions are the busiest. If they are at least 64 ms apart, no two have the same time.
func Generate(seed uint64, n int64, start time.Time, apart time.Duration) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		g := generator{Rand: rand.New(rand.NewPCG(seed, 0))}
		slot := max(1, apart.Milliseconds())
		for i := range n {
			behind := g.Int64N(max(1, Disorder.Milliseconds()/slot-1)) * slot
			if !yield(g.next(i, start.Add(time.Duration(i)*apart).UnixMilli()-behind+i%slot)) {
				return
			}
		}
	}
}

type generator struct {
	*rand.Rand
	people, auctions int64
}

func (g *generator) next(i, at int64) Event {
	switch kind := i % 50; {
	case kind == 0:
		g.people++
		return Event{Person: &Person{
			g.people - 1, g.word(12), g.word(7) + "@mail.example", g.word(19), g.word(8), g.oneOf("OR", "ID", "CA", "WA", "AZ", "WY"), g.word(130), at,
		}}
	case kind <= 3:
		g.auctions++
		return Event{Auction: &Auction{
			g.auctions - 1, g.word(10), g.word(50), g.price(), g.price(), g.recent(g.people), 10 + g.Int64N(5), g.word(390),
			at, at + 1 + g.Int64N(LongestAuction.Milliseconds()/3),
		}}
	}
	url := fmt.Sprintf("https://auctions.example/%s/%s/%s/item?query=1", g.word(3), g.word(4), g.word(5))
	if g.IntN(4) > 0 {
		url += fmt.Sprint("&channel_id=", g.IntN(1000), g.oneOf("", "&page=2"))
	}
	channel := g.oneOf("Apple", "Google", "Facebook", "Baidu", "channel-1", "channel-2", "channel-3", "channel-4")
	return Event{Bid: &Bid{g.recent(g.auctions), g.recent(g.people), g.price(), channel, url, g.word(68), at}}
}

// recent may name the next one, which is yet to come.
func (g *generator) recent(count int64) int64 { return max(0, count-int64(g.ExpFloat64()*8)) }

// price takes few enough values for bids to tie.
func (g *generator) price() int64 {
	return int64(math.Round(100 * math.Pow(10, float64(g.IntN(61))/10)))
}

func (g *generator) oneOf(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g *generator) word(length int) string {
	letters := make([]byte, length)
	for i := range letters {
		letters[i] = "abcdefghijklmnopqrstuvwxyz"[g.IntN(26)]
	}
	return string(letters)
}
