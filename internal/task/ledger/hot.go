package ledger

import (
	"fmt"

	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/task"
)

const hotKey finding.Kind = "hot-key"

const (
	hotShare = 0.5 // of its task's records
	hotRate  = 100 // records a second
	hotRatio = 2   // to the mean of the step's other tasks
)

type stepTask struct {
	step string
	task int32
}

type datedLoad struct {
	task.Load
	at int64
}

// judgeLoads finds keys that make one task busier than its peers. A few keys that are spread evenly do not.
func (l *Ledger) judgeLoads(now int64, loads []task.Load) (found []finding.Finding) {
	for _, load := range loads {
		l.loads[stepTask{load.Step, load.Task}] = datedLoad{load, now}
	}
	for _, load := range loads {
		rate := load.OneKey * load.PerSecond
		if load.Tasks < 2 || load.OneKey < hotShare || rate < hotRate || rate < hotRatio*l.othersRate(now, load) {
			continue
		}
		found = append(found, finding.Finding{
			Subject: finding.Subject{Kind: hotKey, Step: load.Step}, Count: 1,
			Text: fmt.Sprintf("one key has about %.0f%% of the %.0f records a second that step %q takes in task %d, and more partitions or instances cannot share a key's work; "+
				"filter it out if it is a placeholder, or add a part to the key and combine the parts in a second step. "+
				"`panestream state --step %[3]s --task %[4]d` lists that task's largest keys, and `panestream tail` shows the keys in its input",
				100*load.OneKey, load.PerSecond, load.Step, load.Task),
		})
	}
	return found
}

// othersRate is the mean of the step's other tasks that have lately run in this instance, or 0.
func (l *Ledger) othersRate(now int64, load task.Load) float64 {
	var sum, n float64
	for other := range load.Tasks {
		if d, ok := l.loads[stepTask{load.Step, other}]; ok && other != load.Task && now-d.at <= 3*task.HeatRound {
			sum, n = sum+d.PerSecond, n+1
		}
	}
	return sum / max(n, 1)
}
