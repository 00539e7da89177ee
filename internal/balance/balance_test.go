package balance

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// A group follows assignments as the runtime does.
type group struct {
	t        *testing.T
	topology Topology
	members  []Subscription
	opts     Options
	size     int64 // of each stateful task's changelogs
	joined   int64
	last     Assignment
	revoked  int
}

func newGroup(t *testing.T, size int64, stages ...Stage) *group {
	return &group{t: t, topology: Topology{Fingerprint: 1, Stages: stages}, opts: Options{WarmLag: 100}, size: size}
}

func (g *group) add(workers int) {
	g.joined++
	g.members = append(g.members, Subscription{Identity: Identity{Instance: fmt.Sprint(g.joined), Workers: workers}, Topology: g.topology, StartedAt: g.joined})
}

// round runs one generation, and reports whether another follows.
func (g *group) round() (again bool) {
	g.t.Helper()
	g.last, _ = Assign(g.members, g.opts)
	for i := range g.members {
		m := &g.members[i]
		before := m.Claims
		m.Claims = nil
		for c := range m.Copies {
			m.Copies[c].Warm = false
		}
		for t, p := range g.last.Tasks {
			if p.Owner != Nobody && p.Owner != i && slices.Contains(before, t) {
				g.t.Fatalf("task %d is given to %d while %d claims it", t, p.Owner, i)
			}
			if p.Owner == i {
				m.Claims = append(m.Claims, t)
			} else if slices.Contains(before, t) {
				g.revoked++
			}
			if p.Owner == i || p.Successor == i || slices.Contains(p.Standbys, i) {
				m.Copies = append(slices.DeleteFunc(m.Copies, func(c Copy) bool { return c.Task == t }), Copy{Task: t, Position: g.size, Warm: p.Owner != i})
			}
			again = again || p.Successor != Nobody
		}
	}
	return again
}

func (g *group) settle() {
	g.t.Helper()
	for rounds := 0; g.round(); rounds++ {
		if rounds > 8 {
			g.t.Fatalf("it does not settle: %+v", g.last)
		}
	}
}

func (g *group) counts(from, to int) []int {
	counts := make([]int, len(g.members))
	for _, p := range g.last.Tasks[from:to] {
		counts[p.Owner]++
	}
	return counts
}

func TestGroupsSettleEvenAndThenStandStill(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		g := newGroup(t, []int64{10, 1000}[r.IntN(2)])
		for range 1 + r.IntN(4) {
			g.topology.Stages = append(g.topology.Stages, Stage{Tasks: 1 + r.IntN(12), Stateful: r.IntN(3) > 0})
		}
		g.opts.Standbys = r.IntN(3)
		for range 10 {
			if i := r.IntN(len(g.members) + 3); i < len(g.members) && len(g.members) > 1 {
				g.members = slices.Delete(g.members, i, i+1)
			} else {
				g.add(2)
			}
			g.settle()
			spreads, from := [][]int{g.counts(0, g.topology.Tasks())}, 0
			for _, stage := range g.topology.Stages {
				for _, p := range g.last.Tasks[from : from+stage.Tasks] {
					if want := int(flag(stage.Stateful)) * min(g.opts.Standbys, len(g.members)-1); len(p.Standbys) != want || slices.Contains(p.Standbys, p.Owner) {
						t.Fatalf("seed %d: %+v should have %d standbys", seed, p, want)
					}
				}
				spreads, from = append(spreads, g.counts(from, from+stage.Tasks)), from+stage.Tasks
			}
			if slices.ContainsFunc(spreads, func(c []int) bool { return slices.Max(c)-slices.Min(c) > 1 }) {
				t.Fatalf("seed %d: uneven, in all and by stage: %v", seed, spreads)
			}
			if g.revoked = 0; g.round() || g.revoked > 0 {
				t.Fatalf("seed %d: a settled group moved", seed)
			}
		}
	}
}

func TestALargeTaskRunsOnWhileItsHeirWarmsUp(t *testing.T) {
	g := newGroup(t, 1000, Stage{Tasks: 12, Stateful: true})
	g.add(1)
	g.add(1)
	g.settle()
	g.add(1)
	if g.round(); g.revoked > 0 || len(g.members[2].Copies) != 4 {
		t.Fatalf("%d tasks stopped, and the newcomer copies %v", g.revoked, g.members[2].Copies)
	}
	if g.settle(); g.revoked != 4 || len(g.members[2].Copies) != 4 || !slices.Equal(g.counts(0, 12), []int{4, 4, 4}) {
		t.Errorf("%d moves led to %v", g.revoked, g.counts(0, 12))
	}
}

func TestTasksGoWhereTheirStateIs(t *testing.T) {
	for _, size := range []int64{10, 1000} {
		g := newGroup(t, size, Stage{Tasks: 6, Stateful: true})
		for range 3 {
			g.add(1)
		}
		g.settle()
		slices.Reverse(g.members)
		before := slices.Clone(g.members)
		for i := range g.members { // all restart
			g.members[i].Claims = nil
		}
		if g.round(); !slices.EqualFunc(before, g.members, func(a, b Subscription) bool { return slices.Equal(a.Claims, b.Claims) }) {
			t.Errorf("size %d: tasks moved from %+v to %+v", size, before, g.members)
		}
	}
}

func TestAStandbyTakesOver(t *testing.T) {
	g := newGroup(t, 1000, Stage{Tasks: 8, Stateful: true})
	g.opts.Standbys = 1
	for range 4 {
		g.add(1)
	}
	g.settle()
	before, orphans := g.last, g.members[3].Claims
	g.members = g.members[:3]
	g.round()
	for _, task := range orphans {
		if got, want := g.last.Tasks[task].Owner, before.Tasks[task].Standbys[0]; got != want {
			t.Errorf("task %d went to %d, and its standby is %d", task, got, want)
		}
	}
}

func TestSharesFollowWorkers(t *testing.T) {
	g := newGroup(t, 0, Stage{Tasks: 16})
	g.add(2)
	g.add(6)
	if g.settle(); !slices.Equal(g.counts(0, 16), []int{4, 12}) {
		t.Errorf("shares are %v", g.counts(0, 16))
	}
}

func TestTheLaterClaimWins(t *testing.T) {
	topology := Topology{Stages: []Stage{{Tasks: 2}}}
	a, _ := Assign([]Subscription{{Topology: topology, Generation: 3, Claims: []int{0, 1}}, {Topology: topology, Generation: 5, Claims: []int{0}}}, Options{})
	if a.Tasks[0].Owner != 1 || a.Tasks[1].Owner != 0 {
		t.Errorf("got %+v", a.Tasks)
	}
}

func TestTwoTopologiesNeverRunTogether(t *testing.T) {
	g := newGroup(t, 10, Stage{Tasks: 4})
	for range 3 {
		g.add(1)
	}
	g.settle()
	g.topology = Topology{Fingerprint: 2, Stages: []Stage{{Tasks: 2}, {Tasks: 4}}}
	for _, want := range []uint64{1, 2, 2} {
		g.members = g.members[1:]
		g.add(1)
		for again := true; again; {
			oldRuns := slices.ContainsFunc(g.members, func(m Subscription) bool { return m.Topology.Fingerprint == 1 && len(m.Claims) > 0 })
			again = g.round()
			for _, m := range g.members {
				if len(m.Claims) > 0 && (m.Topology.Fingerprint != want || want == 2 && oldRuns) {
					t.Fatalf("%+v runs, while topology %d should", m, want)
				}
			}
		}
	}
	if !slices.Equal(g.counts(0, 6), []int{2, 2, 2}) {
		t.Errorf("shares are %v", g.counts(0, 6))
	}
}
