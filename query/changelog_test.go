package query_test

import (
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// The example of package changelog reads a real application's topic.
func TestFromChangelogRefusesWhatIsNotTheViewsState(t *testing.T) {
	view := topology.Aggregate(topology.Window(source(topology.New()), window.Fixed(time.Minute)), "totals", sum()).View()
	otherStep, otherTopic := changelog.NewMemory(), changelog.NewMemory()
	if err := windowstore.Update("another shape", otherStep, func(s *windowstore.Store) { *s.Number(0)++ }, otherStep.Apply); err != nil {
		t.Fatal(err)
	}
	otherTopic.Apply([]byte("order-1"), []byte("{}"))
	for want, replica := range map[string]changelog.Replica{"«another shape»": otherStep, "no changelog header": otherTopic, "the replica is nil": nil} {
		if _, err := query.FromChangelog(view, replica); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
	if _, err := query.FromChangelog(query.View[string, int64]{}, otherStep); err == nil || !strings.Contains(err.Error(), "zero value") {
		t.Errorf("for a zero view the error is %v", err)
	}
	if entries, err := query.FromChangelog(view, changelog.NewMemory()); len(entries) != 0 || err != nil {
		t.Errorf("an empty changelog gives %v, %v", entries, err)
	}
}
