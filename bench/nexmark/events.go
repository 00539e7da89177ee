// Package nexmark holds the queries q0 to q23 of the Nexmark auction benchmark, on the public API.
package nexmark

import (
	"time"
)

// A Person sells and bids. Times are Unix milliseconds.
type Person struct {
	ID    int64  `json:"id"`
	Name  string `json:"name"`
	Email string `json:"email"`
	Card  string `json:"card"`
	City  string `json:"city"`
	State string `json:"state"`
	Extra string `json:"extra"`
	At    int64  `json:"at"`
}

// An Auction takes bids from At to Expires.
type Auction struct {
	ID          int64  `json:"id"`
	Item        string `json:"item"`
	Description string `json:"description"`
	Initial     int64  `json:"initial_bid"`
	Reserve     int64  `json:"reserve"`
	Seller      int64  `json:"seller"`
	Category    int64  `json:"category"`
	Extra       string `json:"extra"`
	At          int64  `json:"at"`
	Expires     int64  `json:"expires"`
}

// A Bid offers a price in an auction.
type Bid struct {
	Auction int64  `json:"auction"`
	Bidder  int64  `json:"bidder"`
	Price   int64  `json:"price"`
	Channel string `json:"channel"`
	URL     string `json:"url"`
	Extra   string `json:"extra"`
	At      int64  `json:"at"`
}

// An Event has one of its fields, or after a join those of both sides.
type Event struct {
	Person  *Person  `json:"person,omitempty"`
	Auction *Auction `json:"auction,omitempty"`
	Bid     *Bid     `json:"bid,omitempty"`
}

// Time is when an event of the input happened, which is its record's timestamp.
func (e Event) Time() time.Time {
	switch {
	case e.Bid != nil:
		return time.UnixMilli(e.Bid.At)
	case e.Auction != nil:
		return time.UnixMilli(e.Auction.At)
	}
	return time.UnixMilli(e.Person.At)
}

const (
	// Disorder is how far an event may be behind those before it.
	Disorder = 4 * time.Second
	// LongestAuction is how long q6 waits for an auction to close.
	LongestAuction = time.Minute
)
