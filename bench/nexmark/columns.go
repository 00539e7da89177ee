package nexmark

import (
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/avro"
)

// A query decodes only the columns that it needs, and moves and stores them as Avro.

// An offer is the few columns that some queries need of a bid, its auction, or both.
type offer struct {
	Auction, Bidder, Price, At      int64
	Expires, Seller, Category, Bids int64
	Channel                         string
}

// figures are an event's numbers. The part that it does not have is zero.
type figures struct {
	Auction struct {
		ID       int64 `json:"id"`
		Seller   int64 `json:"seller"`
		Category int64 `json:"category"`
		At       int64 `json:"at"`
		Expires  int64 `json:"expires"`
	} `json:"auction"`
	Bid struct {
		Auction int64 `json:"auction"`
		Bidder  int64 `json:"bidder"`
		Price   int64 `json:"price"`
		At      int64 `json:"at"`
	} `json:"bid"`
}

// These differ from the whole types only in their tags, so they convert at no cost.
type (
	bidAndExtra struct {
		Auction int64  `json:"auction"`
		Bidder  int64  `json:"bidder"`
		Price   int64  `json:"price"`
		Channel string `json:"-"`
		URL     string `json:"-"`
		Extra   string `json:"extra"`
		At      int64  `json:"at"`
	}
	bidAndChannel struct {
		Auction int64  `json:"auction"`
		Bidder  int64  `json:"bidder"`
		Price   int64  `json:"price"`
		Channel string `json:"channel"`
		URL     string `json:"url"`
		Extra   string `json:"-"`
		At      int64  `json:"at"`
	}
	bidsOnly[B any] struct {
		Bid *B `json:"bid"`
	}
	auctionsAnd[B any] struct {
		Auction *Auction `json:"auction"`
		Bid     *B       `json:"bid"`
	}
	noBids struct {
		Person  *Person  `json:"person"`
		Auction *Auction `json:"auction"`
	}
)

// The ways to read the input.
var (
	everyColumn     = codec.JSON[Event]()
	wholeBids       = reading(func(e bidsOnly[Bid]) Event { return Event{Bid: e.Bid} })
	bidsAndExtras   = reading(func(e bidsOnly[bidAndExtra]) Event { return Event{Bid: (*Bid)(e.Bid)} })
	bidsAndChannels = reading(func(e bidsOnly[bidAndChannel]) Event { return Event{Bid: (*Bid)(e.Bid)} })
	auctionsAndBids = reading(func(e auctionsAnd[bidAndExtra]) Event { return Event{Auction: e.Auction, Bid: (*Bid)(e.Bid)} })
	allButBids      = reading(func(e noBids) Event { return Event{Person: e.Person, Auction: e.Auction} })
)

// reading decodes the columns that a T has.
func reading[T any](widen func(T) Event) codec.Codec[Event] {
	narrow := codec.JSON[T]()
	return codec.New(narrow.Format(), everyColumn.Append, func(data []byte) (Event, error) {
		columns, err := narrow.Decode(data)
		return widen(columns), err
	})
}

var offerCodec = stored[offer](`{"type": "record", "name": "Offer", "fields": [
	{"name": "Auction", "type": "long"}, {"name": "Bidder", "type": "long"}, {"name": "Price", "type": "long"}, {"name": "At", "type": "long"},
	{"name": "Expires", "type": "long"}, {"name": "Seller", "type": "long"}, {"name": "Category", "type": "long"}, {"name": "Bids", "type": "long"},
	{"name": "Channel", "type": "string"}]}`)

var eventCodec = stored[Event](`{"type": "record", "name": "Event", "fields": [
	{"name": "Person", "type": ["null", {"type": "record", "name": "Person", "fields": [
		{"name": "ID", "type": "long"}, {"name": "Name", "type": "string"}, {"name": "Email", "type": "string"}, {"name": "Card", "type": "string"},
		{"name": "City", "type": "string"}, {"name": "State", "type": "string"}, {"name": "Extra", "type": "string"}, {"name": "At", "type": "long"}]}]},
	{"name": "Auction", "type": ["null", {"type": "record", "name": "Auction", "fields": [
		{"name": "ID", "type": "long"}, {"name": "Item", "type": "string"}, {"name": "Description", "type": "string"},
		{"name": "Initial", "type": "long"}, {"name": "Reserve", "type": "long"}, {"name": "Seller", "type": "long"}, {"name": "Category", "type": "long"},
		{"name": "Extra", "type": "string"}, {"name": "At", "type": "long"}, {"name": "Expires", "type": "long"}]}]},
	{"name": "Bid", "type": ["null", {"type": "record", "name": "Bid", "fields": [
		{"name": "Auction", "type": "long"}, {"name": "Bidder", "type": "long"}, {"name": "Price", "type": "long"},
		{"name": "Channel", "type": "string"}, {"name": "URL", "type": "string"}, {"name": "Extra", "type": "string"}, {"name": "At", "type": "long"}]}]}]}`)

func stored[T any](schema string) codec.Codec[T] {
	c, err := avro.New[T](schema)
	if err != nil {
		panic(err)
	}
	return c
}
