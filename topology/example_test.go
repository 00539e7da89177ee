package topology_test

import (
	"fmt"
	"time"

	"github.com/panestream/panestream/processor"
)

// exampleT stands in for the *testing.T that an example does not have.
type exampleT struct{}

func (exampleT) Helper()                           {}
func (exampleT) Fatalf(format string, args ...any) { panic(fmt.Sprintf(format, args...)) }

// clockTime reads a time of day, such as "09:05", on one fixed date.
func clockTime(text string) time.Time {
	t, err := time.Parse(time.DateTime, "2026-03-02 "+text+":00")
	if err != nil {
		panic(err)
	}
	return t
}

func printPanes[K, V any](records []processor.Record[K, V]) {
	for _, r := range records {
		where, what := "", r.Pane.Timing.String()
		if r.Window != nil && !r.Window.IsGlobal() {
			where = r.Window.StartTime().Format(" 15:04") + r.Window.EndTime().Format("-15:04")
		}
		if r.Retraction {
			what = "retraction"
		}
		fmt.Printf("%v%s = %v (%s)\n", r.Key, where, r.Value, what)
	}
}
