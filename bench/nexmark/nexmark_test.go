package nexmark

import (
	"cmp"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
)

type cell[K comparable] struct {
	key K
	end int64
}

func send[T any](d *topologytest.Driver, topic topology.Topic[int64, T], key func(T) int64, records []timed[T]) {
	in := topologytest.NewInput(d, topic)
	for _, r := range records {
		in.Send(key(r.value), r.value, time.UnixMilli(r.at))
	}
}

func sendBids(d *topologytest.Driver, e events) {
	send(d, bids, func(b Bid) int64 { return b.Auction }, e.bids)
}

func sendSellers(d *topologytest.Driver, e events) {
	send(d, people, func(p Person) int64 { return p.ID }, e.people)
	send(d, auctions, func(a Auction) int64 { return a.ID }, e.auctions)
}

func check[K, V comparable](t *testing.T, query func(*topology.Builder) topology.Stream[K, V],
	feed func(*topologytest.Driver, events), batch func(events) map[cell[K]]V) {
	for seed := range uint64(2) {
		b, results := topology.New(), topology.NewTopic("results", codec.JSON[K](), codec.JSON[V]())
		query(b).To(results)
		d, e := topologytest.New(t, b, topologytest.Partitions(3), topologytest.Chaos(seed)), generate(seed, 3000, 60)
		d.Together(func() { feed(d, e) })
		d.End()
		got, records := map[cell[K]]V{}, topologytest.NewOutput(d, results).Read()
		for _, r := range records {
			got[cell[K]{r.Key, r.Window.End}] = r.Value
		}
		if want := batch(e); !maps.Equal(got, want) || len(records) != len(want) || len(want) < 5 {
			t.Errorf("seed %d, %d results:\n got %v\nwant %v", seed, len(records), got, want)
		}
	}
}

func endOf(at, size int64) int64 { return at - at%size + size }

func TestQuery5(t *testing.T) {
	check(t, hotItems, sendBids, func(e events) map[cell[string]]Hot {
		counts, hottest := map[cell[int64]]int64{}, map[cell[string]]Hot{}
		for _, b := range e.bids {
			for end := endOf(b.at, 2000); end <= b.at+10_000; end += 2000 {
				counts[cell[int64]{b.value.Auction, end}]++
			}
		}
		for c, n := range counts {
			hottest[cell[string]{"all", c.end}] = hotter(hottest[cell[string]{"all", c.end}], Hot{c.key, n})
		}
		return hottest
	})
}

func TestQuery7(t *testing.T) {
	check(t, highestBid, sendBids, func(e events) map[cell[string]]Bid {
		highest := map[cell[string]]Bid{}
		for _, b := range e.bids {
			c := cell[string]{"all", endOf(b.at, 10_000)}
			highest[c] = higher(highest[c], b.value)
		}
		return highest
	})
}

func TestQuery8(t *testing.T) {
	check(t, newSellers, sendSellers, func(e events) map[cell[int64]]string {
		sellers := map[cell[int64]]string{}
		for _, a := range e.auctions {
			if p := e.people[a.value.Seller]; endOf(p.at, 10_000) == endOf(a.at, 10_000) {
				sellers[cell[int64]{p.value.ID, endOf(p.at, 10_000)}] = p.value.Name
			}
		}
		return sellers
	})
}

func TestQuery11(t *testing.T) {
	check(t, userSessions, sendBids, func(e events) map[cell[int64]]int64 {
		sorted := slices.SortedFunc(slices.Values(e.bids), func(a, b timed[Bid]) int {
			return cmp.Or(cmp.Compare(a.value.Bidder, b.value.Bidder), cmp.Compare(a.at, b.at))
		})
		sessions, n := map[cell[int64]]int64{}, int64(0)
		for i, b := range sorted {
			if n++; i+1 == len(sorted) || sorted[i+1].value.Bidder != b.value.Bidder || sorted[i+1].at >= b.at+10_000 {
				sessions[cell[int64]{b.value.Bidder, b.at + 10_000}], n = n, 0
			}
		}
		return sessions
	})
}
