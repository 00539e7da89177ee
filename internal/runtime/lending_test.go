package runtime

import (
	"slices"
	"testing"

	"github.com/panestream/panestream/internal/plan"
)

func TestOnlyServedBacklogsLendTurnsAndEachLeadsInTurn(t *testing.T) {
	last, feeding, linked := &plan.Stage{}, &plan.Stage{Repartitions: []string{"r"}}, &plan.Stage{Sinks: []plan.Sink{{Link: true}}}
	w := &worker{}
	for _, stage := range []*plan.Stage{last, last, last, feeding, feeding, linked, linked} {
		w.jobs = append(w.jobs, &job{slot: &slot{stage: stage}, backlogged: true})
	}
	expect := func(when string, want ...int) {
		t.Helper()
		var got []int
		for _, j := range w.jobs {
			got = append(got, slices.Index(w.jobs, w.taker(j)))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s, the turns go to %v, want %v", when, got, want)
		}
		for _, j := range w.jobs {
			j.served = true
		}
	}
	for lead := range 3 {
		expect("after a commit", 0, 1, 2, 3, 4, 5, 6)
		expect("once all are served", lead, lead, lead, 3, 4, 5, 6)
		w.nextLead()
	}
	expect("after a commit", 0, 1, 2, 3, 4, 5, 6)
	w.jobs[0].backlogged = false
	expect("when the first has caught up", 0, 1, 1, 3, 4, 5, 6)
}
