//go:build unix

package integration

import (
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
)

// settle waits until the application has committed all the input so far, in every stage.
func (w *world) settle() {
	w.t.Helper()
	for _, topic := range w.inputs() {
		for p, end := range w.ends(topic) {
			w.awaitCommit(topic, int32(p), end)
		}
	}
}

func (w *world) awaitCommit(topic string, partition int32, offset int64) {
	w.t.Helper()
	w.eventually(fmt.Sprintf("%s[%d] is committed to offset %d", topic, partition, offset), func() bool {
		at, ok := w.committed().Lookup(topic, partition)
		return ok && at.At >= offset
	})
}

// committed is empty while the group's coordinator cannot answer.
func (w *world) committed() kadm.OffsetResponses {
	offsets, _ := w.Admin.FetchOffsets(w.t.Context(), w.App)
	return offsets
}

// ends returns a topic's high watermarks.
func (w *world) ends(topic string) []int64 {
	w.t.Helper()
	var listed kadm.ListedOffsets
	w.eventually("the ends of "+topic+" are listed", func() bool {
		var err error
		listed, err = w.Admin.ListEndOffsets(w.t.Context(), topic)
		return err == nil && listed.Error() == nil && len(listed[topic]) > 0
	})
	ends := make([]int64, len(listed[topic]))
	listed.Each(func(o kadm.ListedOffset) { ends[o.Partition] = o.Offset })
	return ends
}

// owners returns the member that reads each partition of a topic, or nil while the group changes.
func (w *world) owners(topic string) map[int32]string {
	groups, err := w.Admin.DescribeGroups(w.t.Context(), w.App)
	if err != nil || groups[w.App].State != "Stable" {
		return nil
	}
	owners := map[int32]string{}
	for _, m := range groups[w.App].Members {
		if assigned, ok := m.Assigned.AsConsumer(); ok {
			for _, t := range assigned.Topics {
				for _, p := range t.Partitions {
					if t.Topic == topic {
						owners[p] = m.MemberID
					}
				}
			}
		}
	}
	return owners
}

// awaitSpread waits until exactly n instances share all partitions of the input.
func (w *world) awaitSpread(n int) (owners map[int32]string) {
	w.t.Helper()
	partitions := len(w.ends(w.In))
	w.eventually(fmt.Sprintf("%d instances share the input", n), func() bool {
		owners = w.owners(w.In)
		members := map[string]bool{}
		for _, member := range owners {
			members[member] = true
		}
		return len(owners) == partitions && len(members) == n
	})
	return owners
}
