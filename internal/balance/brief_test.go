package balance

import (
	"fmt"
	"reflect"
	"slices"
	"testing"
)

// largeGroup runs four stages of 1,000 tasks with two standbys each, under names as long as Kubernetes makes them.
func largeGroup(instances int) []Subscription {
	topology := Topology{Fingerprint: 1 << 63}
	for i := range 4 {
		topic := fmt.Sprintf("payments-fraud-scoring-by_merchant_%d-repartition", i)
		topology.Stages = append(topology.Stages, Stage{Tasks: 1000, Stateful: true, Inputs: []Input{{topic, 1000}}})
	}
	members := make([]Subscription, instances)
	for i := range members {
		pod := fmt.Sprintf("payments-fraud-scoring-%d", i)
		members[i] = Subscription{
			Identity: Identity{Instance: pod, Address: pod + ".fraud-scoring.payments.svc.cluster.local:8080", Workers: 4},
			Topology: topology, StartedAt: 1_767_268_800_000, Round: 1000, Generation: 5000, ReadsBriefs: true,
		}
	}
	for task := range topology.Tasks() {
		members[task%instances].Claims = append(members[task%instances].Claims, task)
		for i := range 3 {
			m := &members[(task+i)%instances]
			m.Copies = append(m.Copies, Copy{Task: task, Position: 1e12, Warm: true})
		}
	}
	return members
}

// recordBytes is at least the size of the group's record in __consumer_offsets.
func recordBytes(members []Subscription, shares [][]byte) (n int) {
	const uuid, host, fixed = 37, 46, 64
	for i, m := range members {
		n += 3*len(m.Instance) + uuid + host + fixed // the member's, the instance's and the client's id
		n += len(m.Encode()) + len(shares[i]) + 4*len(m.Claims)
		for _, stage := range m.Topology.Stages { // the consumer protocol names the topics in both
			n += 2*len(stage.Inputs[0].Topic) + 8
		}
	}
	return n
}

func TestTheGroupsRecordFitsAtEverySize(t *testing.T) {
	for _, instances := range []int{20, 80, 500} {
		members := largeGroup(instances)
		a, _ := Assign(members, Options{Standbys: 2})
		size := recordBytes(members, Shares(a, members, WholeBytes))
		if t.Logf("%d instances: %d bytes", instances, size); size > 7<<17 {
			t.Errorf("%d instances need %d bytes, which leaves less than an eighth of 1 MiB", instances, size)
		}
	}
}

func decoded(t *testing.T, data []byte) Share {
	s, err := DecodeShare(data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func roles(s Share) (all [][3]bool) {
	for _, p := range s.Tasks {
		all = append(all, [3]bool{p.Owner == s.You, p.Successor == s.You, slices.Contains(p.Standbys, s.You)})
	}
	return all
}

func TestABriefGivesTheSameRolesAndLeadsToTheWhole(t *testing.T) {
	members := largeGroup(12)
	members[5].ReadsBriefs = false
	earlier, _ := Assign(members[1:11], Options{Standbys: 2})
	members[3].Claims, members[3].Copies = nil, nil
	a, topology := Assign(members, Options{Standbys: 2})
	shares, stale := Shares(a, members, 1), Shares(earlier, members[1:11], 1)
	for i, data := range shares {
		share, whole := decoded(t, data), Share{Assignment: a, You: i, StartedAt: members[i].StartedAt, Round: members[i].Round}
		if i == 0 || i == 5 {
			if !reflect.DeepEqual(share, whole) {
				t.Errorf("the share of member %d is not whole", i)
			}
			continue
		}
		for _, before := range []Assignment{{}, earlier} {
			if !slices.Equal(roles(share.Over(before, topology.Tasks())), roles(whole)) {
				t.Errorf("member %d has other roles by its brief", i)
			}
		}
		if got, ok := share.Brief.Whole(slices.Concat([][]byte{nil}, stale, shares)); !ok || !reflect.DeepEqual(got, a) {
			t.Errorf("member %d did not find the whole", i)
		}
		if _, ok := share.Brief.Whole(stale); ok {
			t.Errorf("member %d took another generation's assignment", i)
		}
	}
}

func TestUntilTheWholeIsReadOthersAreWhereTheyWere(t *testing.T) {
	earlier := Assignment{Fingerprint: 1, Members: []Identity{{Instance: "a"}, {Instance: "b"}}, Tasks: []Placement{
		{Owner: 0, Successor: Nobody, Standbys: []int{1}}, {Owner: 1, Successor: Nobody, Standbys: []int{0}},
	}}
	share := Share{Assignment: Assignment{Fingerprint: 1, Members: earlier.Members[1:]}, Brief: &Brief{TakesOver: []int{0}}}
	want := []Placement{{Owner: 0, Successor: 1, Standbys: []int{}}, {Owner: Nobody, Successor: Nobody, Standbys: []int{0}}}
	if got := share.Over(earlier, 2); !reflect.DeepEqual(got.Tasks, want) || earlier.Tasks[0].Standbys[0] != 1 {
		t.Errorf("got %+v, over %+v", got, earlier)
	}
	if share.Fingerprint++; share.Over(earlier, 2).Tasks[0].Owner != Nobody {
		t.Error("an owner was kept from another topology")
	}
}

func TestASmallGroupsSharesAreWhole(t *testing.T) {
	members := largeGroup(3)
	a, _ := Assign(members, Options{})
	if decoded(t, Shares(a, members, WholeBytes)[2]).Brief != nil {
		t.Error("a share is brief")
	}
}
