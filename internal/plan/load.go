package plan

import "slices"

// orderLoads has the inputs of each lookup's stream wait for those of its table.
// A wait is left out if the table's input needs the stream's to be read.
func (p *Plan) orderLoads() {
	for _, stage := range p.Stages {
		for _, step := range stage.Steps {
			if !step.TableFirst {
				continue
			}
			for _, stream := range p.InputsBehind(step.Inputs[0].Step) {
				for _, table := range p.InputsBehind(step.Inputs[1].Step) {
					if !slices.Contains(stream.After, table) && !p.needs(table, stream, map[*Input]bool{}) {
						stream.After = append(stream.After, table)
						p.preload(table)
					}
				}
			}
		}
	}
}

func (p *Plan) preload(in *Input) {
	if !in.Preloaded {
		in.Preloaded = true
		for _, upstream := range p.InputsBehind(in.Step.Writer) {
			p.preload(upstream)
		}
	}
}

// needs reports whether an input cannot be loaded unless another is read.
func (p *Plan) needs(in, other *Input, seen map[*Input]bool) bool {
	if in == other || seen[in] {
		return in == other
	}
	seen[in] = true
	return slices.ContainsFunc(append(p.InputsBehind(in.Step.Writer), in.After...), func(first *Input) bool { return p.needs(first, other, seen) })
}

// InputsBehind returns the inputs whose records reach a step within its stage. A nil step has none.
func (p *Plan) InputsBehind(step *Step) (inputs []*Input) {
	for _, stage := range p.Stages {
		behind := map[*Step]bool{step: true}
		for _, s := range slices.Backward(stage.Steps) {
			if !behind[s] {
				continue
			}
			if in := stage.InputOf(s); in != nil {
				inputs = append(inputs, in)
			}
			for _, port := range s.Inputs {
				behind[port.Step] = true
			}
		}
	}
	return inputs
}
