package flow_test

import (
	"slices"
	"testing"

	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/wire"
)

func TestTheOutboxKeepsOrderAndRefusesWhatItsTopicWould(t *testing.T) {
	s := flowtest.New(t, "none")
	s.Partition, s.Describe = 5, func(string) (int32, int) { return 3, 10 }
	write := func(topic string, partition int32, value string) flow.Handle {
		return s.Write(&wire.Output{Topic: topic, Partition: partition, Value: []byte(value)}, nil)
	}
	write("x", 0, "first")
	write("x", 0, "withdrawn").Withdraw()
	write("y", -1, "keyless")
	var reasons []wire.Reason
	for _, refused := range []func(){func() { write("x", 3, "") }, func() { write("x", 0, "eleven long") }} {
		reasons = append(reasons, s.Try(refused).Reason)
	}
	if !slices.Equal(reasons, []wire.Reason{wire.Unwritable, wire.TooLarge}) {
		t.Errorf("the reasons are %v", reasons)
	}
	s.Outbox.Drain(func(out *wire.Output) { s.Note("%s[%d] %s", out.Topic, out.Partition, out.Value) })
	s.Expect("x[0] first", "y[2] keyless")
	if !s.Outbox.Empty() || s.Outbox.Account.Used != 0 {
		t.Errorf("the outbox still takes %d bytes", s.Outbox.Account.Used)
	}
}
