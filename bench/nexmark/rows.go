package nexmark

// These are the rows of the results, with the suite's columns. Times are Unix milliseconds.

type bidKey struct {
	Auction int64 `json:"auction"`
	Bidder  int64 `json:"bidder"`
}

type shortBid struct {
	bidKey
	Price int64  `json:"price"`
	At    int64  `json:"bid_at"`
	Extra string `json:"bid_extra"`
}

type wholeBid struct {
	bidKey
	Price   int64  `json:"price"`
	Channel string `json:"channel"`
	URL     string `json:"url"`
	At      int64  `json:"bid_at"`
	Extra   string `json:"bid_extra"`
}

type bidInChannel struct {
	bidKey
	Price   int64  `json:"price"`
	Channel string `json:"channel"`
}

type lot struct {
	Item        string `json:"item"`
	Description string `json:"description"`
	Initial     int64  `json:"initial_bid"`
	Reserve     int64  `json:"reserve"`
	Opened      int64  `json:"opened"`
	Expires     int64  `json:"expires"`
	Seller      int64  `json:"seller"`
	Category    int64  `json:"category"`
	Notes       string `json:"auction_extra"`
}

type euroRow struct {
	bidKey
	Price float64 `json:"price"`
	At    int64   `json:"bid_at"`
	Extra string  `json:"bid_extra"`
}

type priceRow struct {
	Auction int64 `json:"auction"`
	Price   int64 `json:"price"`
}

type localRow struct {
	Name  string `json:"name"`
	City  string `json:"city"`
	State string `json:"state"`
	ID    int64  `json:"id"`
}

type meanRow struct {
	ID   int64 `json:"id"`
	Mean int64 `json:"mean"`
}

type countRow struct {
	ID   int64 `json:"id"`
	Bids int64 `json:"bids"`
}

type highestRow struct {
	priceRow
	Bidder int64  `json:"bidder"`
	At     int64  `json:"bid_at"`
	Extra  string `json:"bid_extra"`
}

type sellerRow struct {
	ID    int64  `json:"id"`
	Name  string `json:"name"`
	Start int64  `json:"opened"`
}

type winnerRow struct {
	ID int64 `json:"id"`
	lot
	shortBid
}

type logRow struct {
	shortBid
	Day    string `json:"dt"`
	Minute string `json:"hm"`
}

type sessionRow struct {
	countRow
	Start int64 `json:"opened"`
	End   int64 `json:"closed"`
}

type sideRow struct {
	bidKey
	Price int64  `json:"price"`
	At    int64  `json:"bid_at"`
	Side  string `json:"side"`
}

type calculatedRow struct {
	bidKey
	Price   float64 `json:"price"`
	Part    string  `json:"part"`
	At      int64   `json:"bid_at"`
	Extra   string  `json:"bid_extra"`
	Letters int64   `json:"letters"`
}

type bidCounts struct {
	Bids       int64 `json:"bids"`
	LowBids    int64 `json:"low_bids"`
	MiddleBids int64 `json:"middle_bids"`
	HighBids   int64 `json:"high_bids"`
}

type distinctCounts struct {
	Bidders        int64 `json:"bidders"`
	LowBidders     int64 `json:"low_bidders"`
	MiddleBidders  int64 `json:"middle_bidders"`
	HighBidders    int64 `json:"high_bidders"`
	Auctions       int64 `json:"auctions"`
	LowAuctions    int64 `json:"low_auctions"`
	MiddleAuctions int64 `json:"middle_auctions"`
	HighAuctions   int64 `json:"high_auctions"`
}

type dayRow struct {
	Day string `json:"dt"`
	bidCounts
	distinctCounts
}

type channelRow struct {
	Channel string `json:"channel"`
	Day     string `json:"dt"`
	Minute  string `json:"hm"`
	bidCounts
	distinctCounts
}

type auctionRow struct {
	Auction int64  `json:"auction"`
	Day     string `json:"dt"`
	bidCounts
	Min  int64 `json:"lowest"`
	Max  int64 `json:"highest"`
	Mean int64 `json:"mean"`
	Sum  int64 `json:"total"`
}

type rankedRow struct {
	wholeBid
	Place int64 `json:"place"`
}

type expandedRow struct {
	wholeBid
	lot
}

type channelIDRow struct {
	bidInChannel
	ChannelID string `json:"channel_id"`
}

type directoriesRow struct {
	bidInChannel
	First  string `json:"dir1"`
	Second string `json:"dir2"`
	Third  string `json:"dir3"`
}

type tradeRow struct {
	Bidder   int64  `json:"bidder"`
	Price    int64  `json:"price"`
	Channel  string `json:"channel"`
	URL      string `json:"url"`
	BidExtra string `json:"bid_extra"`
	ID       int64  `json:"id"`
	Name     string `json:"name"`
	Email    string `json:"email"`
	Card     string `json:"card"`
	City     string `json:"city"`
	State    string `json:"state"`
	Extra    string `json:"person_extra"`
	lot
}

func (b *Bid) key() bidKey { return bidKey{b.Auction, b.Bidder} }

func (b *Bid) short() shortBid { return shortBid{b.key(), b.Price, b.At, b.Extra} }

func (b *Bid) whole() wholeBid { return wholeBid{b.key(), b.Price, b.Channel, b.URL, b.At, b.Extra} }

func (b *Bid) inChannel() bidInChannel { return bidInChannel{b.key(), b.Price, b.Channel} }

func (a *Auction) lot() lot {
	return lot{a.Item, a.Description, a.Initial, a.Reserve, a.At, a.Expires, a.Seller, a.Category, a.Extra}
}
