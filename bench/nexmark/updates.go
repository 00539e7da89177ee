package nexmark

import (
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

// eachSecond has a key's result updated at most once a second, as a mini-batch does in Flink.
func eachSecond[K, V any](in topology.Stream[K, V]) topology.Windowed[K, V] {
	return topology.Window(in, window.Global(), window.When(window.Every(time.Second)))
}

// A group is a key of several columns.
type group struct {
	day, auction, bidder int64
	channel              string
}

var groupCodec = codec.New("group",
	func(dst []byte, g group) ([]byte, error) {
		for _, n := range [...]int64{g.day, g.auction, g.bidder} {
			dst = binary.AppendVarint(dst, n)
		}
		return append(dst, g.channel...), nil
	},
	func(data []byte) (g group, _ error) {
		for _, n := range [...]*int64{&g.day, &g.auction, &g.bidder} {
			var size int
			if *n, size = binary.Varint(data); size <= 0 {
				return g, errors.New("the key of a group is cut short")
			}
			data = data[size:]
		}
		g.channel = string(data)
		return g, nil
	})

func midnight(at int64) int64 { return at - at%(24*time.Hour).Milliseconds() }

// statistics has what any query reports of a group of bids. Each array is by [bands].
type statistics struct {
	bids, bidders, auctions [4]int64
	min, max, sum, latest   int64
}

func (s statistics) bidCounts() bidCounts {
	return bidCounts{s.bids[0], s.bids[1], s.bids[2], s.bids[3]}
}

func (s statistics) distinctCounts() distinctCounts {
	b, a := s.bidders, s.auctions
	return distinctCounts{b[0], b[1], b[2], b[3], a[0], a[1], a[2], a[3]}
}

type part = topology.Part[offer, statistics]

// bands are all bids, and then those in three ranges of price.
var bands = [4]func(offer) bool{
	func(offer) bool { return true },
	func(o offer) bool { return o.Price < 10_000 },
	func(o offer) bool { return o.Price >= 10_000 && o.Price < 1_000_000 },
	func(o offer) bool { return o.Price >= 1_000_000 },
}

func byBand(name string, count topology.Aggregator[offer, int64], into func(*statistics) *[4]int64) (parts []part) {
	for i, band := range bands {
		parts = append(parts, topology.Field(name+strconv.Itoa(i), topology.Only(band, count), func(s *statistics, n int64) { into(s)[i] = n }))
	}
	return parts
}

func countBids() []part {
	return byBand("bids", topology.Count[offer](), func(s *statistics) *[4]int64 { return &s.bids })
}

func countAll() []part {
	return slices.Concat(countBids(),
		byBand("bidders", topology.CountDistinct(offer.bidder), func(s *statistics) *[4]int64 { return &s.bidders }),
		byBand("auctions", topology.CountDistinct(offer.auction), func(s *statistics) *[4]int64 { return &s.auctions }))
}

func (j job) groupResults(rows codec.Codec[any]) topology.Topic[group, any] {
	return topology.NewTopic(j.topics.Results, groupCodec, rows)
}

// report gives a row for each group of bids.
func (j job) report(in offers, of func(offer) group, parts []part, rows codec.Codec[any], row func(group, statistics) any) {
	grouped := topology.Rekey(in, "bids", func(_ int64, o offer) group { return of(o) }, groupCodec, offerCodec)
	topology.Map(topology.Aggregate(eachSecond(grouped), "groups", topology.Combine(parts...)), row).To(j.groupResults(rows), topology.BareKeys())
}

// dailyStatistics is q15.
func dailyStatistics(j job) {
	j.report(bidOffers(j.figures()), func(o offer) group { return group{day: midnight(o.At)} }, countAll(),
		rowsOf[dayRow](), func(g group, s statistics) any { return dayRow{day(g.day), s.bidCounts(), s.distinctCounts()} })
}

// channelStatistics is q16.
func channelStatistics(j job) {
	withChannel := narrow(bids(read(j, bidsAndChannels)), func(e Event) offer {
		return offer{Auction: e.Bid.Auction, Bidder: e.Bid.Bidder, Price: e.Bid.Price, At: e.Bid.At, Channel: e.Bid.Channel}
	})
	latest := topology.Field("latest", topology.Max(func(o offer) int64 { return o.At }), func(s *statistics, at int64) { s.latest = at })
	j.report(withChannel, func(o offer) group { return group{day: midnight(o.At), channel: o.Channel} }, append(countAll(), latest),
		rowsOf[channelRow](), func(g group, s statistics) any {
			return channelRow{g.channel, day(g.day), minute(s.latest), s.bidCounts(), s.distinctCounts()}
		})
}

// auctionStatistics is q17.
func auctionStatistics(j job) {
	parts := append(countBids(),
		topology.Field("min", topology.Min(offer.price), func(s *statistics, n int64) { s.min = n }),
		topology.Field("max", topology.Max(offer.price), func(s *statistics, n int64) { s.max = n }),
		topology.Field("sum", topology.Sum(offer.price), func(s *statistics, n int64) { s.sum = n }))
	j.report(bidOffers(j.figures()), func(o offer) group { return group{day: midnight(o.At), auction: o.Auction} }, parts,
		rowsOf[auctionRow](), func(g group, s statistics) any {
			return auctionRow{g.auction, day(g.day), s.bidCounts(), s.min, s.max, s.sum / s.bids[0], s.sum}
		})
}

// lastBids is q18: each bidder's last bid in each auction.
func lastBids(j job) {
	keyed := topology.Rekey(bids(read(j, wholeBids)), "bids", func(_ int64, e Event) group { return group{auction: e.Bid.Auction, bidder: e.Bid.Bidder} }, groupCodec, eventCodec)
	rows := rowsOf[wholeBid]()
	topology.MapTable(topology.ToTable(keyed, "last", eventCodec), rows, func(_ group, e Event) any { return e.Bid.whole() }).To(j.groupResults(rows))
}

// topBids is q19: the ten highest bids in each auction, as an array in one result.
func topBids(j job) {
	top := topology.Aggregate(eachSecond(keyBy(bids(read(j, wholeBids)), "bids", bidAuction)), "top", topology.TopN(10, eventCodec, byBid))
	topology.Map(top, func(_ int64, best []Event) any {
		rows := make([]rankedRow, len(best))
		for i, e := range best {
			rows[i] = rankedRow{e.Bid.whole(), int64(i + 1)}
		}
		return rows
	}).To(j.results(rowsOf[[]rankedRow]()), topology.BareKeys())
}
