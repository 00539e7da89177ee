package runtime

import (
	"testing"

	"github.com/panestream/panestream/internal/plan"
)

func TestWorkersShareEachStageEvenlyAsTasksLeave(t *testing.T) {
	table := &taskTable{workers: []*worker{{index: 0}, {index: 1}}}
	stages := []*plan.Stage{{Name: "first"}, {Name: "second"}}
	for _, stage := range stages {
		for range 8 {
			table.slots = append(table.slots, &slot{stage: stage, role: Active})
		}
	}
	for _, each := range []int{4, 2} {
		table.spread()
		load := map[*plan.Stage]map[*worker]int{stages[0]: {}, stages[1]: {}}
		for _, s := range table.slots {
			if load[s.stage][s.worker]++; s.worker == table.workers[0] {
				s.role = Unassigned
			}
		}
		for stage, counts := range load {
			if counts[table.workers[0]] != each || counts[table.workers[1]] != each {
				t.Fatalf("stage %s is shared as %v, want %d each", stage.Name, counts, each)
			}
		}
	}
}
