package nexmark

import (
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/topology"
)

// passThrough is q0.
func passThrough(j job) {
	j.write(bids(read(j, bidsAndExtras)), rowsOf[shortBid](), func(e Event) any { return e.Bid.short() })
}

func (b *Bid) euros() float64 { return float64(b.Price*908) / 1000 }

// inEuros is q1.
func inEuros(j job) {
	j.write(bids(read(j, bidsAndExtras)), rowsOf[euroRow](), func(e Event) any { return euroRow{e.Bid.key(), e.Bid.euros(), e.Bid.At, e.Bid.Extra} })
}

// selection is q2: the bids in a few auctions.
func selection(j job) {
	chosen := bidOffers(j.figures()).Filter(func(_ int64, o offer) bool { return o.Auction%123 == 0 })
	topology.Map(chosen, func(_ int64, o offer) any { return priceRow{o.Auction, o.Price} }).To(j.results(rowsOf[priceRow]()))
}

// bidLog is q10: each bid, with the day and minute that it is filed under.
func bidLog(j job) {
	j.write(bids(read(j, bidsAndExtras)), rowsOf[logRow](), func(e Event) any {
		day, minute := dayAndMinute(e.Bid.At)
		return logRow{e.Bid.short(), day, minute}
	})
}

// sideInput is q13: each bid with a row of a small table.
func sideInput(j job) {
	topology.LookupGlobal(bidOffers(j.figures()), topology.FromGlobal(j.builder, j.topics.side()),
		func(_ int64, o offer) (int64, bool) { return o.Auction % SideRows, true },
		func(_ int64, o offer, side string) any {
			return sideRow{bidKey{o.Auction, o.Bidder}, o.Price, o.At, side}
		},
	).To(j.results(rowsOf[sideRow]()))
}

// calculation is q14: large bids, with the part of the day and a count of letters.
func calculation(j job) {
	large := where(bids(read(j, bidsAndExtras)), func(e Event) bool { return e.Bid.euros() > 1e6 && e.Bid.euros() < 50e6 })
	j.write(large, rowsOf[calculatedRow](), func(e Event) any {
		part := "otherTime"
		if hour := e.Time().UTC().Hour(); hour >= 8 && hour <= 18 {
			part = "dayTime"
		} else if hour <= 6 || hour >= 20 {
			part = "nightTime"
		}
		return calculatedRow{e.Bid.key(), e.Bid.euros(), part, e.Bid.At, e.Bid.Extra, int64(strings.Count(e.Bid.Extra, "c"))}
	})
}

var knownChannels = []string{"apple", "google", "facebook", "baidu"}

func (b *Bid) channelID() (id string, ok bool) {
	if known := slices.IndexFunc(knownChannels, func(name string) bool { return strings.EqualFold(name, b.Channel) }); known >= 0 {
		return strconv.Itoa(known), true
	}
	for parameter := range strings.SplitSeq(b.URL, "&") {
		if id, ok = strings.CutPrefix(parameter, "channel_id="); ok {
			return id, true
		}
	}
	return "", false
}

// channelIDs is q21: the bids whose channel is known, by its name or from the URL.
func channelIDs(j job) {
	known := where(bids(read(j, bidsAndChannels)), func(e Event) bool {
		_, ok := e.Bid.channelID()
		return ok
	})
	j.write(known, rowsOf[channelIDRow](), func(e Event) any {
		id, _ := e.Bid.channelID()
		return channelIDRow{e.Bid.inChannel(), id}
	})
}

// directories is q22: the first three directories of each bid's URL.
func directories(j job) {
	j.write(bids(read(j, bidsAndChannels)), rowsOf[directoriesRow](), func(e Event) any {
		var parts [6]string
		rest := e.Bid.URL
		for i := range parts {
			parts[i], rest, _ = strings.Cut(rest, "/")
		}
		return directoriesRow{e.Bid.inChannel(), parts[3], parts[4], parts[5]}
	})
}
