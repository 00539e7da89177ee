//go:build unix

package integration

import (
	"fmt"
	"maps"
	"os"
	"sync/atomic"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
)

// rowsByLength keeps the input as a table. Given a function to call for each row, it also counts the rows by the length of their keys.
func (w *world) rowsByLength(each func()) *topology.Builder {
	b := topology.New()
	rows := topology.FromTable(b, "rows", text(w.In), watermark.Monotonic())
	if rows.To(text(w.Also)); each != nil {
		topology.Regroup(rows, "lengths", func(key, _ string) string {
			each()
			return fmt.Sprint(len(key))
		}, codec.String, topology.Count[string](), codec.JSON[int64]()).To(numbers(w.Out))
	}
	return b
}

func TestAFillingThatIsCutOffGivesEachRowOnce(t *testing.T) {
	const rows = 5000
	w := newWorld(t, 2)
	w.Also, w.Memory = w.Topic("copies", 1), 16<<20
	w.hoard(rows, 1000, 2)
	in := w.run(w.rowsByLength(nil))
	w.Read(w.Also).Await(rows)
	in.stop()

	var given atomic.Int64
	n := new(network)
	in = w.prepare(w.rowsByLength(func() {
		if given.Add(1) == rows*2/3 {
			n.cut()
		}
	}), n)
	in.launch(in.app.Run)
	w.eventually("the filling is cut off", func() bool { return given.Load() >= rows*2/3 })
	in.stop()
	w.check(os.RemoveAll(in.dir))

	w.run(w.rowsByLength(func() {}))
	want := map[string]string{"2": "10", "3": "90", "4": "900", "5": "4000"}
	latest := func() map[string]string {
		counts := map[string]string{}
		for _, r := range w.results.Poll() {
			counts[string(r.Key)] = string(r.Value)
		}
		return counts
	}
	w.eventually("every row is counted", func() bool { return maps.Equal(latest(), want) })
	moved := w.App + "-lengths_input-repartition"
	for p, end := range w.ends(moved) {
		w.awaitCommit(moved, int32(p), end)
	}
	if w.results.Drain(); !maps.Equal(latest(), want) || len(w.ReadAll(w.Also)) != rows {
		t.Errorf("the counts are %v, and the table's own sink has %d rows", latest(), len(w.ReadAll(w.Also)))
	}
}
