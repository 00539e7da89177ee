package fastjson

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// Words are read at every place relative to a token and to the data's end, so the tests move both.

type shortcuts struct {
	N, Eightish          int64
	U                    uint64 `json:",omitempty"`
	S                    string
	AVeryLongNameIndeed  string `json:",omitempty"`
	AVeryLongNameIndeed2 int
}

func TestNumbersOfEveryLengthAtEveryDistanceFromTheEnd(t *testing.T) {
	compare, r := comparer[shortcuts](), rand.New(rand.NewPCG(5, 6))
	for range 40 {
		for length := 1; length <= 20; length++ {
			digits := strconv.FormatUint(1e19+r.Uint64N(8e18), 10)[20-length:]
			for _, name := range []string{"N", "U", "unknown"} {
				for _, after := range []string{"", "/", ":", ".5", "e1", "E1", "\xb0", `,"S":""`} {
					for spaces := range 3 {
						compare(t, fmt.Appendf(nil, `{"%s":%s%s}%s`, name, digits, after, strings.Repeat(" ", 5*spaces)))
					}
				}
			}
		}
	}
}

func TestWritingNumbers(t *testing.T) {
	check := func(n uint64) {
		if got := string(appendNatural([]byte("x"), n)); got != "x"+strconv.FormatUint(n, 10) {
			t.Fatalf("%d is written as %s", n, got)
		}
	}
	for n := range uint64(10_000) {
		check(n)
		check(n*10_001 + 1e8)
		check(-n)
	}
	for power := uint64(1); power <= 1e18; power *= 10 {
		check(10*power - 1)
		check(10 * power)
	}
}

func TestEveryByteAtEveryPlaceInAString(t *testing.T) {
	compare, c := comparer[shortcuts](), For[shortcuts]()
	for b := range 256 {
		for before := range 18 {
			for _, after := range []int{0, 1, 7, 8} {
				s := strings.Repeat("a", before) + string([]byte{byte(b)}) + strings.Repeat("!", after)
				if !writes(t, c, shortcuts{S: s}) && b < 0x80 {
					t.Fatalf("the fast path gave up on %q", s)
				}
				compare(t, fmt.Appendf(nil, `{"S":"%s"}`, s))
				compare(t, fmt.Appendf(nil, `{"other":"%s"}`, s))
				compare(t, fmt.Appendf(nil, `{"%s":1}`, s))
			}
		}
	}
}

func TestNamesInAnyCaseAndOrder(t *testing.T) {
	compare := comparer[shortcuts]()
	members := strings.Fields(`"N":1 "n":2 "Eightish":3 "EIGHTISH":4 "Eightisher":5 "Eightiſh":6 "S":"a" "s":"b" "ſ":"c" "\u0053":"d" "":7 "u":8
		"AVeryLongNameIndeed":"e" "averylongnameindeed":"f" "AVeryLongNameIndeeD2":9 "AVeryLongNameIndeed2":10 "AVeryLongNameIndeed3":11`)
	for _, first := range members {
		for _, second := range members {
			if data := "{" + first + "," + second + "}                "; !compare(t, []byte(data)) {
				t.Errorf("the fast path gave up on %s", data)
			}
		}
	}
}
