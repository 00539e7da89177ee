package nexmark

import (
	"strconv"
	"strings"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

// Topics names what a query reads and writes.
type Topics struct {
	// Events has JSON values, and its keys play no part.
	Events string
	// Side is the table that q13 looks up: a [SideValue] for each [codec.Int64] below [SideRows].
	Side string
	// Results gets a JSON object for each row.
	Results string
}

// SideRows is the size of the table that q13 looks up.
const SideRows = 10_000

// SideValue is what that table has for a key.
func SideValue(key int64) string { return "row " + strconv.FormatInt(key, 10) }

func (t Topics) events() topology.Topic[int64, Event] {
	return topology.NewTopic(t.Events, codec.Int64, everyColumn)
}

func (t Topics) side() topology.Topic[int64, string] {
	return topology.NewTopic(t.Side, codec.Int64, codec.String)
}

// A Query is one of the suite's.
type Query struct {
	// Updates says that a result replaces the one before it with its key.
	Updates bool
	declare func(job)
}

// Declare adds the query to a topology.
func (q Query) Declare(b *topology.Builder, t Topics) { q.declare(job{b, t}) }

// Queries has each query at its number.
var Queries = [...]Query{
	0: {false, passThrough}, 1: {false, inEuros}, 2: {false, selection}, 3: {false, localItems},
	4: {true, categoryPrices}, 5: {false, hotItems}, 6: {false, sellerPrices}, 7: {false, highestBids},
	8: {false, newSellers}, 9: {true, winningBids}, 10: {false, bidLog}, 11: {false, userSessions},
	12: {false, bidsByTheClock}, 13: {false, sideInput}, 14: {false, calculation}, 15: {true, dailyStatistics},
	16: {true, channelStatistics}, 17: {true, auctionStatistics}, 18: {true, lastBids}, 19: {true, topBids},
	20: {false, bidsWithAuctions}, 21: {false, channelIDs}, 22: {false, directories}, 23: {false, biddersWhoSell},
}

// Every step is compiled for each of its types, so the queries share these, and a row travels as an any.
type (
	events = topology.Stream[int64, Event]
	offers = topology.Stream[int64, offer]
)

// A job is a query while it is declared.
type job struct {
	builder *topology.Builder
	topics  Topics
}

func read[V any](j job, columns codec.Codec[V]) topology.Stream[int64, V] {
	return topology.From(j.builder, topology.NewTopic(j.topics.Events, codec.Int64, columns), watermark.Bounded(Disorder))
}

func people(in events) events   { return in.Filter(isPerson) }
func auctions(in events) events { return in.Filter(isAuction) }
func bids(in events) events     { return in.Filter(isBid) }

func isPerson(_ int64, e Event) bool  { return e.Person != nil }
func isAuction(_ int64, e Event) bool { return e.Auction != nil }
func isBid(_ int64, e Event) bool     { return e.Bid != nil }

func (j job) figures() topology.Stream[int64, figures] { return read(j, codec.JSON[figures]()) }

func bidOffers(in topology.Stream[int64, figures]) offers {
	return topology.Map(in.Filter(func(_ int64, e figures) bool { return e.Bid.At != 0 }), func(_ int64, e figures) offer {
		return offer{Auction: e.Bid.Auction, Bidder: e.Bid.Bidder, Price: e.Bid.Price, At: e.Bid.At}
	})
}

func auctionOffers(in topology.Stream[int64, figures]) offers {
	return topology.Map(in.Filter(func(_ int64, e figures) bool { return e.Auction.At != 0 }), func(_ int64, e figures) offer {
		return offer{Auction: e.Auction.ID, At: e.Auction.At, Expires: e.Auction.Expires, Seller: e.Auction.Seller, Category: e.Auction.Category}
	})
}

func where(in events, keep func(Event) bool) events {
	return in.Filter(func(_ int64, e Event) bool { return keep(e) })
}

func keyBy(in events, name string, key func(Event) int64) events {
	return topology.Rekey(in, name, func(_ int64, e Event) int64 { return key(e) }, codec.Int64, eventCodec)
}

// narrow keeps a part of each event, so that no more than that is moved and stored.
func narrow(in events, part func(Event) offer) offers {
	return topology.Map(in, func(_ int64, e Event) offer { return part(e) })
}

func keyOffers(in offers, name string, key func(offer) int64) offers {
	return topology.Rekey(in, name, func(_ int64, o offer) int64 { return key(o) }, codec.Int64, offerCodec)
}

func (o offer) auction() int64 { return o.Auction }
func (o offer) bidder() int64  { return o.Bidder }
func (o offer) price() int64   { return o.Price }

func personID(e Event) int64   { return e.Person.ID }
func auctionID(e Event) int64  { return e.Auction.ID }
func seller(e Event) int64     { return e.Auction.Seller }
func bidAuction(e Event) int64 { return e.Bid.Auction }
func bidder(e Event) int64     { return e.Bid.Bidder }

func day(at int64) string {
	day, _ := dayAndMinute(at)
	return day
}

func minute(at int64) string {
	_, minute := dayAndMinute(at)
	return minute
}

// dayAndMinute cuts up the one layout that package time writes quickly.
func dayAndMinute(at int64) (day, minute string) {
	day, clock, _ := strings.Cut(time.UnixMilli(at).UTC().Format(time.RFC3339), "T")
	return day, clock[:len("15:04")]
}

// rowsOf encodes rows of type R.
func rowsOf[R any]() codec.Codec[any] {
	typed := codec.JSON[R]()
	return codec.New(typed.Format(),
		func(dst []byte, row any) ([]byte, error) { return typed.Append(dst, row.(R)) },
		func(data []byte) (any, error) { return typed.Decode(data) })
}

func (j job) results(rows codec.Codec[any]) topology.Topic[int64, any] {
	return topology.NewTopic(j.topics.Results, codec.Int64, rows)
}

// write ends a query with a row for each event.
func (j job) write(in events, rows codec.Codec[any], row func(Event) any) {
	topology.Map(in, func(_ int64, e Event) any { return row(e) }).To(j.results(rows), topology.BareKeys())
}
