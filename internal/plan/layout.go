package plan

import (
	"errors"
	"fmt"
	"slices"

	"github.com/panestream/panestream/internal/wire"
)

// Layout works out the partition counts, given those of the topics that exist.
//
// A stage with state needs a key to be on the same partition of every input and
// changelog, so their counts must agree, now and for good. A new repartition
// topic takes that count, or else the count of the stage that writes it.
func (p *Plan) Layout(existing map[string]int32) (Layout, error) {
	l := Layout{Tasks: map[string]int32{}, Partitions: map[string]int32{}}
	var errs []error
	for _, stage := range p.Stages {
		tasks, err := p.countTasks(stage, existing, l)
		errs = append(errs, err)
		l.Tasks[stage.Name] = tasks
		for _, in := range stage.Inputs {
			if l.Partitions[in.Topic] = existing[in.Topic]; existing[in.Topic] == 0 {
				l.Partitions[in.Topic] = tasks
			}
		}
		for _, topic := range stage.Changelogs {
			l.Partitions[topic] = max(tasks, existing[topic])
		}
	}
	return l, errors.Join(errs...)
}

func (p *Plan) countTasks(stage *Stage, existing map[string]int32, l Layout) (int32, error) {
	var fixed []string // the topics whose counts bind the stage
	for _, in := range stage.Inputs {
		if existing[in.Topic] > 0 {
			fixed = append(fixed, in.Topic)
		} else if in.Kind != Repartition {
			return 0, fmt.Errorf("topic %s does not exist; create it", in.Topic)
		}
	}
	inputs := len(fixed)
	for _, topic := range stage.Changelogs[1:] {
		if existing[topic] > 0 {
			fixed = append(fixed, topic)
		}
	}
	var tasks int32
	for i, topic := range fixed {
		if tasks = max(tasks, existing[topic]); !stage.Stateful || existing[topic] == existing[fixed[0]] {
			continue
		}
		remedy := "a key's records would not meet; re-key the inputs before the stateful step, or give the topics equal counts, and then move any state with App.Rescale"
		if i >= inputs {
			remedy = "keys would not find their state; stop every instance and move the state with App.Rescale, or re-key before the stateful step and reprocess with `panestream reset`"
		}
		return 0, fmt.Errorf("%w: %s has %d partitions and %s has %d, so %s",
			wire.ErrPartitions, fixed[0], existing[fixed[0]], topic, existing[topic], remedy)
	}
	if had := existing[stage.Changelogs[0]]; stage.ReadsOneTopic() && stage.Inputs[0].Ordered && had > 0 && tasks > had {
		return 0, Outgrown(fixed[0], had, tasks)
	}
	if tasks > 0 {
		return tasks, nil
	}
	for _, writer := range p.Stages {
		if slices.ContainsFunc(stage.Inputs, func(in *Input) bool { return slices.Contains(writer.Repartitions, in.Topic) }) {
			tasks = max(tasks, l.Tasks[writer.Name])
		}
	}
	return max(1, tasks), nil
}

// Outgrown is the error for an [Input] that is Ordered, and has gained partitions.
func Outgrown(topic string, had, has int32) error {
	return fmt.Errorf("%w: %s has grown from %d partitions to %d, so a key's later record could overtake its earlier one; "+
		"stop every instance and call App.Rescale, which keeps them in order", wire.ErrPartitions, topic, had, has)
}
