package kafkatest

import (
	"slices"
	"testing"
	"time"
)

func TestReaderSeesOnlyCommittedRecords(t *testing.T) {
	k := New(t)
	topic := k.Topic("in", 3)
	at := time.UnixMilli(1_700_000_000_000)
	k.Produce(Record(topic, 2, "a", "plain", at, "trace=abc"))
	k.Begin().Produce(Record(topic, 2, "b", "committed", at)).Commit()
	k.Begin().Produce(Record(topic, 2, "c", "aborted", at), Record(topic, 0, "d", "aborted", at)).Abort()

	got := k.ReadAll(topic)
	if want := []string{"a=plain", "b=committed"}; !slices.Equal(Lines(got), want) {
		t.Fatalf("read %q, want %q", Lines(got), want)
	}
	if r := got[0]; r.Partition != 2 || !r.Timestamp.Equal(at) || Header(r, "trace") != "abc" {
		t.Errorf("the record changed: %+v", r)
	}
}

func TestReaderWaitsForItsTopic(t *testing.T) {
	k := New(t)
	reader := k.Read(k.Name("later"))
	reader.Poll()
	k.ProduceByKey(Record(k.Topic("later", 4), 0, "k", "v", time.Time{}))
	if got := Lines(reader.Await(1)); !slices.Equal(got, []string{"k=v"}) {
		t.Errorf("read %q", got)
	}
}
