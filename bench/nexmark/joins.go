package nexmark

import (
	"cmp"
	"time"

	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// forGood stands for a join with no time limit.
const forGood = 100 * 365 * 24 * time.Hour

var always = topology.WhileAlive(forGood, eventCodec, eventCodec)

func together(_ int64, l, r Event) Event {
	return Event{cmp.Or(l.Person, r.Person), cmp.Or(l.Auction, r.Auction), cmp.Or(l.Bid, r.Bid)}
}

func inCategory10(in events) events {
	return where(auctions(in), func(e Event) bool { return e.Auction.Category == 10 })
}

// trim keeps events as events, but with only the columns that a query needs.
func trim(in events, part func(Event) Event) events {
	return topology.Map(in, func(_ int64, e Event) Event { return part(e) })
}

func nameAndPlace(e Event) Event {
	return Event{Person: &Person{ID: e.Person.ID, Name: e.Person.Name, City: e.Person.City, State: e.Person.State}}
}

func idAndSeller(e Event) Event {
	return Event{Auction: &Auction{ID: e.Auction.ID, Seller: e.Auction.Seller}}
}

// localItems is q3: who sells in one category, in three states.
func localItems(j job) {
	in := read(j, allButBids)
	local := where(people(in), func(e Event) bool { return e.Person.State == "OR" || e.Person.State == "ID" || e.Person.State == "CA" })
	sold := topology.Join(keyBy(trim(inCategory10(in), idAndSeller), "auctions", seller), keyBy(trim(local, nameAndPlace), "people", personID),
		"sold", always, together)
	j.write(sold, rowsOf[localRow](), func(e Event) any { return localRow{e.Person.Name, e.Person.City, e.Person.State, e.Auction.ID} })
}

// validOffers are the bids that were made while their auction was open, keyed by it.
func (j job) validOffers() offers {
	in := j.figures()
	return topology.Join(keyOffers(auctionOffers(in), "auctions", offer.auction), keyOffers(bidOffers(in), "bids", offer.auction), "offers",
		topology.Within(0, LongestAuction, offerCodec, offerCodec), func(_ int64, auction, bid offer) offer {
			auction.Price, auction.At = bid.Price, bid.At
			return auction
		}).Filter(func(_ int64, o offer) bool { return o.At <= o.Expires })
}

// byOffer puts the higher bid last, and of equal ones the earlier.
func byOffer(a, b offer) int { return cmp.Or(cmp.Compare(a.Price, b.Price), cmp.Compare(b.At, a.At)) }

func byBid(a, b Event) int {
	return byOffer(offer{Price: a.Bid.Price, At: a.Bid.At}, offer{Price: b.Bid.Price, At: b.Bid.At})
}

// categoryPrices is q4: the mean winning price in each category.
func categoryPrices(j job) {
	valid := topology.Window(j.validOffers(), window.Global(), window.When(window.Every(time.Second)), window.Retracting)
	winners := keyOffers(topology.Aggregate(valid, "winners", topology.MaxBy(offerCodec, byOffer)), "categories", func(o offer) int64 { return o.Category })
	means := topology.Aggregate(eachSecond(winners), "means", topology.Mean(offer.price))
	topology.Map(means, func(category int64, mean float64) any { return meanRow{category, int64(mean)} }).To(j.results(rowsOf[meanRow]()), topology.BareKeys())
}

// sellerPrices is q6: for each sale, the mean price of that and the seller's ten before it, in the order of the winning bids.
func sellerPrices(j job) {
	atClose := j.validOffers().Retime(0, func(_ int64, o offer) time.Time { return time.UnixMilli(o.Expires) })
	won := topology.Aggregate(topology.Window(atClose, window.Fixed(time.Millisecond)), "won", topology.MaxBy(offerCodec, byOffer))
	atBid := won.Retime(LongestAuction, func(_ int64, o offer) time.Time { return time.UnixMilli(o.At) })
	topology.Rolling(keyOffers(atBid, "sellers", func(o offer) int64 { return o.Seller }), "means",
		topology.PrecedingRecords(10), offerCodec, topology.Mean(offer.price),
		func(seller int64, _ offer, mean float64) any { return meanRow{seller, int64(mean)} },
	).To(j.results(rowsOf[meanRow]()), topology.BareKeys())
}

// winningBids is q9.
func winningBids(j job) {
	in := read(j, auctionsAndBids)
	during := topology.Join(keyBy(auctions(in), "auctions", auctionID), keyBy(bids(in), "bids", bidAuction), "offers",
		topology.Within(0, LongestAuction, eventCodec, eventCodec), together)
	valid := where(during, func(e Event) bool { return e.Bid.At <= e.Auction.Expires })
	winners := topology.Aggregate(eachSecond(valid), "winners", topology.MaxBy(eventCodec, byBid))
	j.write(winners, rowsOf[winnerRow](), func(e Event) any { return winnerRow{e.Auction.ID, e.Auction.lot(), e.Bid.short()} })
}

// bidsWithAuctions is q20: the bids in one category, with their auctions.
func bidsWithAuctions(j job) {
	in := read(j, everyColumn)
	joined := topology.Join(keyBy(inCategory10(in), "auctions", auctionID), keyBy(bids(in), "bids", bidAuction), "offers", always, together)
	j.write(joined, rowsOf[expandedRow](), func(e Event) any { return expandedRow{e.Bid.whole(), e.Auction.lot()} })
}

// biddersWhoSell is q23: each bid with its bidder, and each auction that the bidder has opened.
// People and auctions are joined first, so that each bid is stored once.
func biddersWhoSell(j job) {
	in := read(j, everyColumn)
	sellers := topology.Join(keyBy(people(in), "people", personID), keyBy(auctions(in), "auctions", seller), "sellers", always, together)
	trades := topology.Join(sellers, keyBy(bids(in), "bids", bidder), "trades", always, together)
	j.write(trades, rowsOf[tradeRow](), func(e Event) any {
		b, p := e.Bid, e.Person
		return tradeRow{b.Bidder, b.Price, b.Channel, b.URL, b.Extra, p.ID, p.Name, p.Email, p.Card, p.City, p.State, p.Extra, e.Auction.lot()}
	})
}
