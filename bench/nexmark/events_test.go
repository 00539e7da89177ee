// Package nexmark holds queries 5, 7, 8 and 11 of the Nexmark auction benchmark,
// on the public API, each checked against a batch computation.
package nexmark

import "math/rand/v2"

type Person struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
}

type Auction struct {
	ID     int64 `json:"id"`
	Seller int64 `json:"seller"`
}

type Bid struct {
	Auction int64 `json:"auction"`
	Bidder  int64 `json:"bidder"`
	Price   int64 `json:"price"`
}

type timed[T any] struct {
	at    int64
	value T
}

type events struct {
	people   []timed[Person]
	auctions []timed[Auction]
	bids     []timed[Bid]
}

const disorderMillis = 2000

// generate makes n events, one person to three auctions to 46 bids, a given
// time apart. Recent people and auctions are the busiest.
func generate(seed uint64, n, apartMillis int64) (e events) {
	r := rand.New(rand.NewPCG(seed, 0))
	recent := func(count int) int64 { return max(0, int64(count)-1-int64(r.ExpFloat64()*8)) }
	for i := range n {
		at := disorderMillis + i*apartMillis - r.Int64N(disorderMillis)
		switch kind := i % 50; {
		case kind == 0:
			name := string([]rune{'A' + r.Int32N(26), 'a' + r.Int32N(26), 'a' + r.Int32N(26)})
			e.people = append(e.people, timed[Person]{at, Person{int64(len(e.people)), name}})
		case kind <= 3:
			e.auctions = append(e.auctions, timed[Auction]{at, Auction{int64(len(e.auctions)), recent(len(e.people))}})
		default:
			e.bids = append(e.bids, timed[Bid]{at, Bid{recent(len(e.auctions)), recent(len(e.people)), 100 + r.Int64N(1e6)}})
		}
	}
	return e
}
