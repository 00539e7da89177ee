package scenario

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/panestream/panestream/topology/topologytest"
)

var seeds = flag.Uint64("seeds", 1000, "how many random scenarios to compare with the model")

func TestEngineAgreesWithTheModel(t *testing.T) {
	for seed := range *seeds {
		text := generator{rand.New(rand.NewPCG(seed, 1))}.scenario()
		s := parseOne(t, text)
		expectModel(s)
		var options []topologytest.Option
		if seed%4 == 1 {
			options = append(options, topologytest.Memory(1))
		}
		lines, err := s.Run(t.Context(), seed%4 == 0, options...)
		if err == nil {
			err = s.Check(lines)
		}
		if err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, text)
		}
		checkOrder(t, s, lines)
	}
}

// expectModel replaces the scenario's answers by the model's.
func expectModel(s *Scenario) {
	if lines := append([]Line{}, runModel(s)...); s.Then == nil {
		s.Expect = lines
	} else {
		s.Totals = modelTotals(*s.Then, lines)
	}
}

// A generator writes scenarios whose numbers are small, so that times often meet exactly.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) aggregate() string { return g.pick("sum", "sum", "count", "min", "max") }

func (g generator) scenario() string {
	window, mode, then := g.window(g.IntN(7)), g.pick("discarding", "accumulating", "retracting"), ""
	if g.IntN(4) == 0 {
		second := g.window(g.IntN(4))
		if window == `"global"` {
			second = window
		}
		mode, then = g.pick("discarding", "retracting", "retracting"), fmt.Sprintf(`"then":{"window":%s,"aggregate":%q},`, second, g.aggregate())
	}
	trigger := `"trigger":` + g.trigger(3, false) + ","
	if g.IntN(8) == 0 {
		trigger = ""
	}
	return fmt.Sprintf(`{"window":%s,%s%s"mode":%q,"aggregate":%q,"lateness":%s,"repeatOnTime":%t,"steps":[%s]}`,
		window, trigger, then, mode, g.aggregate(), g.pick("0", "0", "1", "4", "12", "1000"), g.IntN(4) > 0, g.steps())
}

func (g generator) window(kind int) string {
	size, offset := 1+g.IntN(12), g.IntN(30)-15
	switch kind {
	case 0:
		return `"global"`
	case 1:
		return fmt.Sprintf(`{"fixed":%d,"offset":%d}`, size, offset)
	case 2, 3:
		return fmt.Sprintf(`{"sliding":%d,"every":%d,"offset":%d}`, size, 1+g.IntN(size), offset)
	}
	return fmt.Sprintf(`{"sessions":%d}`, 1+size/2)
}

// trigger makes a tree. A restricted one has only leaves, any and all.
func (g generator) trigger(depth int, restricted bool) string {
	if depth == 0 || g.IntN(depth+2) == 0 {
		n := 1 + g.IntN(4)
		return g.pick(`"watermark"`, `"watermark"`, `"never"`, fmt.Sprintf(`{"count":%d}`, n), `{"count":1}`, fmt.Sprintf(`{"bytes":%d}`, n),
			fmt.Sprintf(`{"match":%d}`, n), fmt.Sprintf(`{"delay":%d}`, g.IntN(8)), fmt.Sprintf(`{"period":%d}`, 2*n))
	}
	op := g.pick("any", "all", "repeat", "repeat", "sequence", "until", "early")
	if restricted {
		op = g.pick("any", "all")
	}
	switch op {
	case "repeat":
		return `{"repeat":` + g.trigger(depth-1, false) + "}"
	case "until":
		return `{"until":[` + g.trigger(depth-1, false) + "," + g.trigger(depth-1, true) + "]}"
	case "early":
		early, late := `"early":`+g.trigger(depth-1, false), `"late":`+g.trigger(depth-1, false)
		return "{" + g.pick(early, late, early+","+late) + "}"
	}
	children := make([]string, 1+g.IntN(3))
	for i := range children {
		children[i] = g.trigger(depth-1, op != "sequence")
	}
	return fmt.Sprintf(`{%q:[%s]}`, op, strings.Join(children, ","))
}

func (g generator) steps() string {
	var steps []string
	clock, watermark := 0, g.IntN(60)-50
	for range 5 + g.IntN(40) {
		switch g.IntN(5) {
		case 0:
			clock += g.IntN(7)
			steps = append(steps, fmt.Sprintf(`{"clock":%d}`, clock))
		case 1:
			watermark += g.IntN(7) * g.IntN(3)
			steps = append(steps, fmt.Sprintf(`{"watermark":%d}`, watermark))
		default:
			steps = append(steps, fmt.Sprintf(`{"key":%q,"time":%d,"value":%d}`, g.pick("a", "a", "a", "b"), watermark+g.IntN(24)-13, g.IntN(8)-2))
		}
	}
	return strings.Join(append(steps, `{"watermark":"end"}`), ",")
}
