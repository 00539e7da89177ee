package balance

import (
	"cmp"
	"slices"
)

// stageWeight makes evenness within a stage count for more than evenness over
// all. At 4, members with equal workers end within one task of each other in both.
const stageWeight = 4

// A board is an assignment being worked out.
type board struct {
	opts    Options
	stages  []Stage
	voters  []int // the members that have the topology
	workers []float64
	tasks   []piece
	copies  []map[int]Copy // by member, then task
	load    [][]int        // by stage, then member
	total   []int
}

type piece struct {
	stage    int
	claimant int
	holder   int   // the claimant, or else a member that is ready for it
	target   int   // where it should end up
	head     int64 // the position of its best copy
	keepers  []int // the members with a copy, in order
}

func newBoard(topology Topology, members []Subscription, opts Options) *board {
	b := &board{opts: opts, stages: topology.Stages, total: make([]int, len(members))}
	for s, stage := range topology.Stages {
		b.load = append(b.load, make([]int, len(members)))
		for range stage.Tasks {
			b.tasks = append(b.tasks, piece{stage: s, claimant: Nobody, holder: Nobody, target: Nobody})
		}
	}
	for i, m := range members {
		b.workers = append(b.workers, float64(max(m.Workers, 1)))
		b.copies = append(b.copies, map[int]Copy{})
		if m.Topology.Fingerprint != topology.Fingerprint {
			continue
		}
		b.voters = append(b.voters, i)
		for _, c := range m.Copies {
			if c.Task < len(b.tasks) && b.stages[b.tasks[c.Task].stage].Stateful {
				b.copies[i][c.Task] = c
				b.tasks[c.Task].keepers = append(b.tasks[c.Task].keepers, i)
				b.tasks[c.Task].head = max(b.tasks[c.Task].head, c.Position)
			}
		}
		for _, t := range m.Claims {
			// A member that missed a generation drops its tasks when it learns so.
			if t < len(b.tasks) && (b.tasks[t].claimant == Nobody || members[b.tasks[t].claimant].Generation < m.Generation) {
				b.tasks[t].claimant = i
			}
		}
	}
	for t := range b.tasks {
		if p := &b.tasks[t]; p.claimant != Nobody {
			p.holder, p.head = p.claimant, b.copies[p.claimant][t].Position
			b.move(t, p.claimant)
		}
	}
	return b
}

// ready reports whether a member could run a task without a long restore.
func (b *board) ready(m, t int) bool {
	c := b.copies[m][t]
	return m == b.tasks[t].holder || c.Warm || b.tasks[t].head-c.Position <= b.opts.WarmLag
}

func (b *board) move(t, to int) {
	p := &b.tasks[t]
	if p.target != Nobody {
		b.load[p.stage][p.target]--
		b.total[p.target]--
	}
	p.target = to
	b.load[p.stage][to]++
	b.total[to]++
}

// cost is what a member's next task of a stage (step 1), or its last (step -1),
// adds to the sum of squared loads that the board keeps low.
func (b *board) cost(m, stage, step int) float64 {
	return float64(stageWeight*(2*b.load[stage][m]+step)+2*b.total[m]+step) / b.workers[m]
}

// cheapest returns the least loaded of the members that fit, or Nobody.
func (b *board) cheapest(stage int, fits func(m int) bool) int {
	best := Nobody
	for _, m := range b.voters {
		if fits(m) && (best == Nobody || b.cost(m, stage, 1) < b.cost(best, stage, 1)) {
			best = m
		}
	}
	return best
}

// placeOrphans gives out the tasks that nobody claims: first those whose state
// is somewhere, to where it is.
func (b *board) placeOrphans() {
	for _, withState := range []bool{true, false} {
		for t := range b.tasks {
			p := &b.tasks[t]
			if p.holder != Nobody {
				continue
			}
			m := b.cheapest(p.stage, func(m int) bool { return !withState || b.copies[m][t].Position > 0 && b.ready(m, t) })
			if m != Nobody {
				p.holder = m
				b.move(t, m)
			}
		}
	}
}

// even moves tasks for as long as a move lowers the cost, and so no further.
func (b *board) even() {
	for moved := true; moved; {
		moved = false
		for stage := range b.stages {
			for b.improve(stage) {
				moved = true
			}
		}
	}
}

// improve makes one move within a stage. Among the moves that are as good, it
// takes the one that disturbs least.
func (b *board) improve(stage int) bool {
	const tolerance = 1e-9
	saving := 0.0
	for _, m := range b.voters {
		if b.load[stage][m] > 0 {
			saving = max(saving, b.cost(m, stage, -1))
		}
	}
	price := b.cost(b.cheapest(stage, func(int) bool { return true }), stage, 1)
	if saving < price+tolerance {
		return false
	}
	takers := slices.DeleteFunc(slices.Clone(b.voters), func(m int) bool { return b.cost(m, stage, 1) > price+tolerance })
	task, taker := Nobody, Nobody
	var best [4]int64
	var rivals []int
	for t := range b.tasks {
		p := &b.tasks[t]
		if p.stage != stage || b.cost(p.target, stage, -1) < saving-tolerance {
			continue
		}
		rivals = p.rivals(rivals[:0], takers)
		for _, m := range rivals {
			merit := [4]int64{flag(m == p.holder || p.target != p.holder), flag(b.ready(m, t)), flag(p.claimant == Nobody), b.copies[m][t].Position}
			if task == Nobody || slices.Compare(merit[:], best[:]) > 0 {
				task, taker, best = t, m, merit
			}
		}
	}
	b.move(task, taker)
	return true
}

// rivals appends, in order, the takers that could be the best for a task. Those that are strangers
// to it are all alike, so the first stands for the rest, which in a large group are hundreds.
func (p *piece) rivals(dst, takers []int) []int {
	add := func(m int) {
		if _, takes := slices.BinarySearch(takers, m); takes {
			dst = append(dst, m)
		}
	}
	add(p.holder)
	for _, m := range p.keepers {
		add(m)
	}
	if i := slices.IndexFunc(takers, func(m int) bool { return !slices.Contains(dst, m) }); i >= 0 {
		dst = append(dst, takers[i])
	}
	slices.Sort(dst)
	return dst
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// placeStandbys keeps copies where they are, as far as an even share allows.
func (b *board) placeStandbys(placements []Placement) {
	var wanted, workers float64
	for _, stage := range b.stages {
		wanted += float64(int(flag(stage.Stateful)) * stage.Tasks * min(b.opts.Standbys, len(b.voters)-1))
	}
	for _, m := range b.voters {
		workers += b.workers[m]
	}
	held := make([]float64, len(b.workers))
	for _, withState := range []bool{true, false} {
		for t := range placements {
			p := &placements[t]
			for b.stages[b.tasks[t].stage].Stateful && len(p.Standbys) < b.opts.Standbys {
				free := slices.DeleteFunc(slices.Clone(b.voters), func(m int) bool {
					return m == p.Owner || m == p.Successor || slices.Contains(p.Standbys, m) ||
						withState && (b.copies[m][t].Position == 0 || held[m] >= wanted*b.workers[m]/workers)
				})
				if len(free) == 0 {
					break
				}
				m := slices.MinFunc(free, func(x, y int) int {
					return cmp.Or(cmp.Compare(flag(withState)*b.copies[y][t].Position, flag(withState)*b.copies[x][t].Position),
						cmp.Compare(held[x]/b.workers[x], held[y]/b.workers[y]))
				})
				p.Standbys = append(p.Standbys, m)
				held[m]++
			}
		}
	}
}
