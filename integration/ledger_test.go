//go:build unix

package integration

import (
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

// windowKey is the key of a result for the fixed window that holds a time.
func windowKey(key string, at time.Time, size time.Duration) string {
	const layout = "2006-01-02T15:04:05.000Z"
	start := at.UTC().Truncate(size)
	return key + "@" + start.Format(layout) + "/" + start.Add(size).Format(layout)
}

// audit follows retracting results, and returns the value that stands for each key.
// Every pane must come once, and every retraction must withdraw the pane that stood.
func audit(t *testing.T, results []*kgo.Record) (standing map[string]string, retractions int) {
	t.Helper()
	standing = map[string]string{}
	panes := map[string]int{}
	for _, r := range results {
		key := string(r.Key)
		stood, stands := standing[key]
		if r.Value == nil {
			if retracted := kafkatest.Header(r, "retracted"); !stands || retracted != stood {
				t.Fatalf("offset %d retracts %s=%s, but %q stood", r.Offset, key, retracted, stood)
			}
			delete(standing, key)
			retractions++
			continue
		}
		if stands {
			t.Fatalf("offset %d writes %s=%s, but %s was not retracted", r.Offset, key, r.Value, stood)
		}
		if index := kafkatest.Header(r, "pane-index"); index != strconv.Itoa(panes[key]) {
			t.Fatalf("offset %d is pane %s of %s, after %d panes", r.Offset, index, key, panes[key])
		}
		standing[key] = string(r.Value)
		panes[key]++
	}
	return standing, retractions
}

func sameTable(t *testing.T, got, want map[string]string) {
	t.Helper()
	lines := func(table map[string]string) (lines []string) {
		for key, value := range table {
			lines = append(lines, key+"="+value)
		}
		return lines
	}
	same(t, "windows", lines(got), lines(want))
}
