package codec_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/panestream/panestream/codec"
)

func ExampleEvolve() {
	type euros struct{ Amount float64 }
	type cents struct{ Amount int64 }
	stored, _ := codec.JSON[euros]().Append(nil, euros{1.5})

	amounts := codec.Evolve(codec.JSON[euros](), func(old euros) cents { return cents{int64(old.Amount * 100)} }, codec.JSON[cents]())
	fmt.Println(amounts.Decode(stored))
	// Output: {150} <nil>
}

func TestEachEvolutionUpgradesAValueOnce(t *testing.T) {
	second := codec.Evolve(codec.Int64, func(n int64) int64 { return n * 10 }, codec.Int64)
	third := codec.Evolve(second, func(n int64) string { return strconv.FormatInt(n, 10) + "!" }, codec.String)
	first, _ := codec.Int64.Append(nil, 4)
	middle, _ := second.Append(nil, 4)
	last, _ := third.Append(nil, "4")
	for want, stored := range map[string][]byte{"40!": first, "4!": middle, "4": last} {
		if got, err := third.Decode(stored); got != want || err != nil {
			t.Errorf("%q is read as %q (%v), want %q", stored, got, err, want)
		}
	}
	if want := "\xf5pe\x01\x024"; string(last) != want {
		t.Errorf("it writes %q, and releases have stored %q", last, want)
	}
	if _, err := third.Decode([]byte("short")); err == nil {
		t.Error("it reads what none of its codecs wrote")
	}
}
