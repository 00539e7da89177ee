package balance

import (
	"fmt"
	"testing"
)

// BenchmarkLargeGroup assigns two stages of 1,000 tasks, with a standby each, to 100 members.
func BenchmarkLargeGroup(b *testing.B) {
	stage := func(topic string) Stage { return Stage{Tasks: 1000, Stateful: true, Inputs: []Input{{topic, 1000}}} }
	topology := Topology{Fingerprint: 1, Stages: []Stage{stage("orders"), stage("orders-by_user-repartition")}}
	members := make([]Subscription, 100)
	for i := range members {
		members[i] = Subscription{Topology: topology, Identity: Identity{Instance: fmt.Sprintf("%026d", i), Address: fmt.Sprint("10.0.0.", i, ":8080"), Workers: 2}}
	}
	for task := range topology.Tasks() {
		owner, standby := &members[task%100], &members[(task+1)%100]
		owner.Claims = append(owner.Claims, task)
		owner.Copies = append(owner.Copies, Copy{Task: task, Position: 1e9, Warm: true})
		standby.Copies = append(standby.Copies, Copy{Task: task, Position: 1e9, Warm: true})
	}
	var share []byte
	for b.Loop() {
		assignment, _ := Assign(members, Options{Standbys: 1, WarmLag: 100_000})
		for i := range members {
			share = Share{Assignment: assignment, You: i}.Encode()
		}
	}
	b.ReportMetric(float64(len(share)), "share-B")
	b.ReportMetric(float64(len(members[0].Encode())), "subscription-B")
}
