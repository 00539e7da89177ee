package kafkatest

import (
	"slices"
	"testing"
	"time"
)

func TestClusterKeepsRecordsWhileNodesComeAndGo(t *testing.T) {
	c := StartCluster(t, 3)
	topic := c.Topic("in", 1)
	c.Produce(Record(topic, 0, "a", "1", time.Time{}))
	c.Node(1).Kill()
	c.Produce(Record(topic, 0, "b", "2", time.Time{}))
	c.Node(1).Start()
	c.AwaitHealthy()
	c.Node(2).Stop()
	if got, want := Lines(c.ReadAll(topic)), []string{"a=1", "b=2"}; !slices.Equal(got, want) {
		t.Errorf("read %q, want %q", got, want)
	}
}
