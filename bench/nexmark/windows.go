package nexmark

import (
	"slices"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

const period = 10 * time.Second

// hot is the auctions that have one number of bids.
type hot struct {
	Bids     int64   `json:"bids"`
	Auctions []int64 `json:"auctions"`
}

func hotter(a, b hot) hot {
	switch {
	case a.Bids > b.Bids:
		return a
	case a.Bids < b.Bids:
		return b
	}
	return hot{a.Bids, slices.Concat(a.Auctions, b.Auctions)}
}

// hotItems is q5: every two seconds, the auctions with the most bids in the last ten.
func hotItems(j job) {
	const step = 2 * time.Second
	byAuction := keyOffers(bidOffers(j.figures()), "bids", offer.auction)
	counts := topology.Aggregate(topology.Window(byAuction, window.Sliding(period, step)), "counts", topology.Count[offer]())
	each := keyOffers(topology.Map(counts, func(auction, n int64) offer { return offer{Auction: auction, Bids: n} }), "all", func(offer) int64 { return 0 })
	// Each of these windows holds the panes of exactly one sliding window.
	all := topology.Window(topology.Map(each, func(_ int64, o offer) hot { return hot{o.Bids, []int64{o.Auction}} }), window.Fixed(step))
	topology.FlatMap(topology.Aggregate(all, "hottest", topology.Reduce(codec.JSON[hot](), hotter)), func(_ int64, h hot) (rows []any) {
		for _, auction := range h.Auctions {
			rows = append(rows, countRow{auction, h.Bids})
		}
		return rows
	}).To(j.results(rowsOf[countRow]()), topology.BareKeys())
}

// highestBids is q7: the bids at the highest price of each ten seconds, from their start to their end, both included.
func highestBids(j job) {
	in := bids(read(j, bidsAndExtras))
	all := keyOffers(narrow(in, func(e Event) offer { return offer{Price: e.Bid.Price} }), "all", func(offer) int64 { return 0 })
	highest := topology.Map(topology.Aggregate(topology.Window(all, window.Fixed(period)), "highest", topology.Max(offer.price)),
		func(_, price int64) Event { return Event{Bid: &Bid{Price: price}} })
	price := func(e Event) int64 { return e.Bid.Price }
	// A pane's time is a millisecond before its window's end.
	during := topology.Within(time.Millisecond, period-time.Millisecond, eventCodec, eventCodec)
	equal := topology.Join(keyBy(in, "bids", price), keyBy(highest, "prices", price), "equal", during, together)
	j.write(equal, rowsOf[highestRow](), func(e Event) any {
		return highestRow{priceRow{e.Bid.Auction, e.Bid.Price}, e.Bid.Bidder, e.Bid.At, e.Bid.Extra}
	})
}

// newSellers is q8: the people who opened an auction in the ten seconds in which they joined.
func newSellers(j job) {
	in := read(j, allButBids)
	selling := topology.Join(keyBy(trim(people(in), nameAndPlace), "people", personID), keyBy(trim(auctions(in), idAndSeller), "auctions", seller),
		"selling", topology.SameWindow(window.Fixed(period), eventCodec, eventCodec), together)
	once := topology.Aggregate(topology.Window(selling, window.Fixed(period)), "once", topology.Reduce(eventCodec, func(first, _ Event) Event { return first }))
	topology.MapRecord(once, func(r processor.Record[int64, Event]) any {
		return sellerRow{r.Key, r.Value.Person.Name, r.Window.Start}
	}).
		To(j.results(rowsOf[sellerRow]()), topology.BareKeys())
}

func (j job) byBidder() offers { return keyOffers(bidOffers(j.figures()), "bids", offer.bidder) }

// userSessions is q11: the number of bids in each of a bidder's sessions.
func userSessions(j job) {
	counts := topology.Aggregate(topology.Window(j.byBidder(), window.Sessions(period), window.Accumulating), "sessions", topology.Count[offer]())
	topology.MapRecord(counts, func(r processor.Record[int64, int64]) any {
		return sessionRow{countRow{r.Key, r.Value}, r.Window.Start, r.Window.End}
	}).
		To(j.results(rowsOf[sessionRow]()), topology.BareKeys())
}

// bidsByTheClock is q12: the number of each bidder's bids in each ten seconds of the clock.
func bidsByTheClock(j job) {
	periods := topology.Window(j.byBidder(), window.Global(), window.When(window.Every(period)), window.Discarding)
	topology.Map(topology.Aggregate(periods, "counts", topology.Count[offer]()), func(bidder, n int64) any { return countRow{bidder, n} }).
		To(j.results(rowsOf[countRow]()), topology.BareKeys())
}
