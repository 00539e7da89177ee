package codec_test

import (
	"fmt"
	"net/netip"

	"github.com/panestream/panestream/codec"
)

func ExampleJSON() {
	type Score struct {
		Points int `json:"points"`
	}
	scores := codec.JSON[Score]()
	data, err := scores.Append(nil, Score{Points: 3})
	fmt.Println(string(data), err)
	// Output: {"points":3} <nil>
}

func ExampleNew() {
	addresses := codec.New("ip address",
		func(dst []byte, a netip.Addr) ([]byte, error) { return a.AppendText(dst) },
		func(data []byte) (netip.Addr, error) { return netip.ParseAddr(string(data)) })

	address, err := addresses.Decode([]byte("2001:DB8::1"))
	fmt.Println(addresses.Format(), address, err)
	// Output: ip address 2001:db8::1 <nil>
}
