package scenario

import "slices"

// progress is the model's trigger state: what each leaf knows in one window.
type progress map[*Trigger]leafState

type leafState struct {
	finished bool
	seen     int64
	timed    bool
	deadline int64
}

type moment struct {
	clock    int64
	complete bool
}

func leavesOf(t *Trigger) (leaves []*Trigger) {
	if len(t.Children) == 0 {
		return []*Trigger{t}
	}
	for _, child := range t.Children {
		leaves = append(leaves, leavesOf(child)...)
	}
	return leaves
}

func (p progress) see(root *Trigger, clock, value, size int64) {
	for _, leaf := range leavesOf(root) {
		l := p[leaf]
		switch {
		case leaf.Op == "count", leaf.Op == "match" && value == leaf.N:
			l.seen++
		case leaf.Op == "bytes":
			l.seen += size
		case leaf.Op == "delay" && !l.timed:
			l.timed, l.deadline = true, clock+leaf.N
		case leaf.Op == "period" && !l.timed:
			l.timed, l.deadline = true, (clock/leaf.N+1)*leaf.N
		}
		p[leaf] = l
	}
}

func (p progress) unfinished(t *Trigger) []*Trigger {
	return slices.DeleteFunc(slices.Clone(t.Children), p.finished)
}

func (p progress) finished(t *Trigger) bool {
	switch t.Op {
	case "repeat":
		return false
	case "any", "until":
		return len(p.unfinished(t)) < len(t.Children)
	case "all", "sequence":
		return len(p.unfinished(t)) == 0
	}
	return p[t].finished
}

func (p progress) readyChildren(t *Trigger, at moment) []*Trigger {
	return slices.DeleteFunc(slices.Clone(t.Children), func(child *Trigger) bool { return !p.ready(child, at) })
}

func (p progress) ready(t *Trigger, at moment) bool {
	if p.finished(t) {
		return false
	}
	switch l := p[t]; t.Op {
	case "watermark":
		return at.complete
	case "count", "bytes":
		return l.seen >= t.N
	case "match":
		return l.seen > 0
	case "delay", "period":
		return l.timed && at.clock >= l.deadline
	case "repeat", "any", "until":
		return len(p.readyChildren(t, at)) > 0
	case "all":
		return len(p.readyChildren(t, at)) == len(p.unfinished(t))
	case "sequence":
		return p.ready(p.unfinished(t)[0], at)
	}
	return false
}

func (p progress) consult(root *Trigger, at moment) bool {
	if !p.ready(root, at) {
		return false
	}
	var counting []*Trigger
	p.fire(root, at, &counting)
	for _, leaf := range leavesOf(root) {
		if !slices.Contains(counting, leaf) {
			p[leaf] = leafState{finished: p[leaf].finished}
		}
	}
	return true
}

func (p progress) fire(t *Trigger, at moment, counting *[]*Trigger) {
	switch t.Op {
	case "repeat":
		if p.fire(t.Children[0], at, counting); p.finished(t.Children[0]) {
			p.setFinished(t, false)
		}
	case "any", "all":
		for _, child := range p.readyChildren(t, at) {
			p.fire(child, at, counting)
		}
	case "sequence":
		p.fire(p.unfinished(t)[0], at, counting)
	case "until":
		if body, stop := t.Children[0], t.Children[1]; p.ready(stop, at) {
			p.fire(stop, at, counting)
		} else if p.fire(body, at, counting); !p.finished(t) {
			*counting = append(*counting, leavesOf(stop)...)
		}
	default:
		p.setFinished(t, true)
	}
}

func (p progress) setFinished(t *Trigger, finished bool) {
	for _, leaf := range leavesOf(t) {
		l := p[leaf]
		l.finished = finished
		p[leaf] = l
	}
}

func mergeProgress(root *Trigger, parts []progress, complete bool) progress {
	merged := progress{}
	for _, leaf := range leavesOf(root) {
		var l leafState
		finished := 0
		for _, part := range parts {
			theirs := part[leaf]
			if l.seen += theirs.seen; theirs.timed && (!l.timed || theirs.deadline < l.deadline) {
				l.timed, l.deadline = true, theirs.deadline
			}
			if theirs.finished {
				finished++
			}
		}
		l.finished = finished > 0 && (leaf.Op != "watermark" || complete && finished == len(parts))
		merged[leaf] = l
	}
	merged.reopenSequences(root)
	return merged
}

func (p progress) reopenSequences(t *Trigger) {
	for _, child := range t.Children {
		p.reopenSequences(child)
	}
	if open := p.unfinished(t); t.Op == "sequence" && len(open) > 0 {
		for _, child := range t.Children[slices.Index(t.Children, open[0])+1:] {
			p.setFinished(child, false)
		}
	}
}
