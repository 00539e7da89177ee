package flow_test

import (
	"bytes"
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

func TestDrainedValuesLastUntilTheirCommitIsDone(t *testing.T) {
	s, spares := flowtest.New(t, "none"), &flow.Spares{}
	s.Outbox.Spares, s.Describe = spares, func(string) (int32, int) { return 1, 1 << 20 }
	round := func(fill byte) (values [][]byte) {
		for i := range int64(40) {
			s.Write(&wire.Output{Topic: "x", Timestamp: i * i % 7, Value: bytes.Repeat([]byte{fill}, 50<<10)}, nil)
		}
		s.Outbox.Drain(func(out *wire.Output) {
			if i := int64(len(values)); out.Timestamp != i*i%7 || !out.Lasting {
				t.Fatalf("record %d has the timestamp %d, and lasts: %t", i, out.Timestamp, out.Lasting)
			}
			values = append(values, out.Value)
		})
		return values
	}
	failed := round(1)
	spares.Forget()
	round(2)
	spares.Reclaim()
	first, second := round(3), round(4)
	for fill, values := range map[byte][][]byte{1: failed, 3: first, 4: second} {
		if all := slices.Concat(values...); bytes.Count(all, []byte{fill}) != 40*50<<10 {
			t.Errorf("the values of round %d were written over", fill)
		}
	}
}
