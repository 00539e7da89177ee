package table_test

import (
	"fmt"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/table"
	"github.com/panestream/panestream/internal/wire"
)

// A row is the key "a" of a table, with a reader that asks as of event times.
type row struct {
	*flowtest.Step
	read table.Read[string]
	hold int64
}

func text(value *string) string {
	if value == nil {
		return "none"
	}
	return *value
}

func newRow(t *testing.T, declared table.Table[string]) *row {
	r := &row{Step: flowtest.New(t, "rows"), hold: wire.NoTime}
	declared.Name, declared.Values = "step", codec.String
	flowtest.Output(r.Step, func(m *flow.Meta, c table.Change[string]) string {
		return fmt.Sprintf("%s -> %s at %d", text(c.Old), text(c.New), m.Time)
	})
	r.read = declared.View(r.Context, table.Reader{Hold: &r.hold})
	r.Operator = declared.Build(r.Site)
	return r
}

func (r *row) put(value string, at int64) { flowtest.Send(r.Step, flowtest.Record("a", at), &value) }
func (r *row) remove(at int64)            { flowtest.Send(r.Step, flowtest.Record("a", at), (*string)(nil)) }

func (r *row) asOf(times ...int64) {
	for _, at := range times {
		if value, known := r.read(flowtest.Record("a", at)); known {
			r.Note("%s", text(value))
		} else {
			r.Note("forgotten")
		}
	}
}

func TestTheLatestEventTimeWinsAndAnOlderUpdateBecomesAVersion(t *testing.T) {
	r := newRow(t, table.Table[string]{})
	r.put("new", 20)
	r.put("old", 10)
	r.remove(30)
	r.put("overtaken", 25)
	r.Expect("none -> new at 20", "new -> none at 30")
	r.asOf(9, 10, 20, 25, 30)
	r.Expect("none", "old", "new", "overtaken", "none")
	if len(r.Findings) != 1 || r.Findings[0].Kind != "ignored-update" {
		t.Errorf("the findings are %v", r.Findings)
	}
}

func TestInLogOrderTheLastUpdateWinsAndTimeDoesNotGoBack(t *testing.T) {
	r := newRow(t, table.Table[string]{InLogOrder: true})
	r.put("first", 20)
	r.put("second", 10)
	r.Expect("none -> first at 20", "first -> second at 20")
}

func TestAVersionIsKeptUntilItsReaderHasPassedIt(t *testing.T) {
	r := newRow(t, table.Table[string]{})
	r.put("old", 10)
	r.put("new", 20)
	r.Expect("none -> old at 10", "old -> new at 20")
	r.hold = 15
	r.Advance(100)
	r.asOf(15)
	r.hold = 100
	r.Advance(100)
	r.asOf(15, 100)
	r.Expect("old", "forgotten", "new")
}

func TestARowExpiresATimeToLiveAfterItsLastUpdate(t *testing.T) {
	r := newRow(t, table.Table[string]{TTL: 50})
	r.put("first", 10)
	r.put("second", 30)
	r.Advance(79)
	r.Expect("none -> first at 10", "first -> second at 30")
	r.Advance(80)
	r.Expect("second -> none at 80")
}
