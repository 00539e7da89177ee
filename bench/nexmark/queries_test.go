package nexmark

import (
	"cmp"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// Each topic is keyed by its own id, and bids by their auction.
var (
	people   = topology.NewTopic("people", codec.Int64, codec.JSON[Person]())
	auctions = topology.NewTopic("auctions", codec.Int64, codec.JSON[Auction]())
	bids     = topology.NewTopic("bids", codec.Int64, codec.JSON[Bid]())
	disorder = watermark.Bounded(disorderMillis * time.Millisecond)
)

type Hot struct {
	Auction int64 `json:"auction"`
	Bids    int64 `json:"bids"`
}

func hotter(a, b Hot) Hot {
	if cmp.Or(cmp.Compare(a.Bids, b.Bids), cmp.Compare(b.Auction, a.Auction)) >= 0 {
		return a
	}
	return b
}

// hotItems is query 5: every two seconds, the auction with the most bids in the last ten.
func hotItems(b *topology.Builder) topology.Stream[string, Hot] {
	recent := topology.Window(topology.From(b, bids, disorder), window.Sliding(10*time.Second, 2*time.Second))
	counts := topology.Map(topology.Aggregate(recent, "counts", topology.Count[Bid]()), func(auction, n int64) Hot { return Hot{auction, n} })
	// Each of these windows holds the panes of exactly one sliding window.
	together := topology.Window(topology.AllKeys(counts, "all", codec.JSON[Hot]()), window.Fixed(2*time.Second))
	return topology.Aggregate(together, "hottest", topology.Reduce(codec.JSON[Hot](), hotter))
}

func higher(a, b Bid) Bid {
	if cmp.Or(cmp.Compare(a.Price, b.Price), cmp.Compare(b.Auction, a.Auction), cmp.Compare(b.Bidder, a.Bidder)) >= 0 {
		return a
	}
	return b
}

// highestBid is query 7: the highest bid of each ten seconds.
func highestBid(b *topology.Builder) topology.Stream[string, Bid] {
	all := topology.AllKeys(topology.From(b, bids, disorder), "all", codec.JSON[Bid]())
	return topology.Aggregate(topology.Window(all, window.Fixed(10*time.Second)), "highest", topology.Accumulate(topology.Accumulator[Bid, Bid, Bid]{
		State: codec.JSON[Bid](), Add: higher, Merge: higher, Result: func(b Bid) Bid { return b }, Commutative: true,
	}))
}

// newSellers is query 8: the people who opened an auction in the ten seconds in which they joined.
func newSellers(b *topology.Builder) topology.Stream[int64, string] {
	period := window.Fixed(10 * time.Second)
	bySeller := topology.Rekey(topology.From(b, auctions, disorder), "sellers", func(_ int64, a Auction) int64 { return a.Seller },
		codec.Int64, codec.JSON[Auction]())
	names := topology.Join(topology.From(b, people, disorder), bySeller, "selling", topology.SameWindow(period, codec.JSON[Person](), codec.JSON[Auction]()),
		func(_ int64, p Person, _ Auction) string { return p.Name })
	return topology.Aggregate(topology.Window(names, period), "once", topology.Reduce(codec.String, func(name, _ string) string { return name }))
}

// userSessions is query 11: the number of bids in each of a bidder's sessions.
func userSessions(b *topology.Builder) topology.Stream[int64, int64] {
	byBidder := topology.Rekey(topology.From(b, bids, disorder), "bidders", func(_ int64, b Bid) int64 { return b.Bidder }, codec.Int64, codec.JSON[Bid]())
	return topology.Aggregate(topology.Window(byBidder, window.Sessions(10*time.Second)), "sessions", topology.Count[Bid]())
}
