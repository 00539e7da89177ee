package kafkatest

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// A Reader collects the committed records of some topics from their start, in
// order within each partition. The topics need not exist yet.
type Reader struct {
	k       *Kafka
	client  *kgo.Client
	topics  []string
	records []*kgo.Record
	next    kadm.Offsets
}

// Read starts a read_committed reader.
func (k *Kafka) Read(topics ...string) *Reader {
	k.t.Helper()
	client := k.Client(kgo.ConsumeTopics(topics...), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.KeepControlRecords())
	return &Reader{k: k, client: client, topics: topics}
}

// ReadAll returns what the topics hold now; see [Reader.Drain].
func (k *Kafka) ReadAll(topics ...string) []*kgo.Record {
	k.t.Helper()
	r := k.Read(topics...)
	defer r.client.Close()
	return r.Drain()
}

// Await reads until it has at least n records in all, and returns all so far.
func (r *Reader) Await(n int) []*kgo.Record {
	r.k.t.Helper()
	return r.Until(fmt.Sprintf("there are %d records", n), func(all []*kgo.Record) bool { return len(all) >= n })
}

// Until reads until done accepts all the records so far, and returns them.
func (r *Reader) Until(what string, done func(all []*kgo.Record) bool) []*kgo.Record {
	r.k.t.Helper()
	for deadline := time.Now().Add(Patience); !done(r.records); r.Poll() {
		if time.Now().After(deadline) {
			r.k.t.Fatalf("timed out reading %v until %s; the last of %d records are:\n%s", r.topics, what, len(r.records),
				strings.Join(Lines(r.records[max(0, len(r.records)-20):]), "\n"))
		}
	}
	return r.records
}

// Drain reads to the present end of every partition, waiting for transactions
// that are open there to finish, and returns all the records so far.
func (r *Reader) Drain() []*kgo.Record {
	r.k.t.Helper()
	starts, ends := r.list(r.k.Admin.ListStartOffsets), r.list(r.k.Admin.ListEndOffsets)
	return r.Until("their end", func([]*kgo.Record) bool {
		reached := true
		ends.Each(func(end kadm.ListedOffset) {
			start, _ := starts.Lookup(end.Topic, end.Partition)
			next, _ := r.next.Lookup(end.Topic, end.Partition)
			reached = reached && max(start.Offset, next.At) >= end.Offset
		})
		return reached
	})
}

func (r *Reader) list(list func(context.Context, ...string) (kadm.ListedOffsets, error)) (offsets kadm.ListedOffsets) {
	r.k.t.Helper()
	Eventually(r.k.t, fmt.Sprintf("the offsets of %v are listed", r.topics), func() bool {
		var err error
		offsets, err = list(r.k.Context(), r.topics...)
		return err == nil && offsets.Error() == nil
	})
	return offsets
}

// Poll takes what arrives within a moment, and returns all the records so far.
func (r *Reader) Poll() []*kgo.Record {
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
	defer cancel()
	for record := range r.client.PollFetches(ctx).RecordsAll() {
		r.next.AddOffset(record.Topic, record.Partition, record.Offset+1, -1)
		if !record.Attrs.IsControl() {
			r.records = append(r.records, record)
		}
	}
	return r.records
}

// Header returns the text of the record's last header of that name, or "".
func Header(r *kgo.Record, name string) (value string) {
	for _, h := range r.Headers {
		if h.Key == name {
			value = string(h.Value)
		}
	}
	return value
}

// Lines renders each record as "key=value", with "null" for a null value.
func Lines(records []*kgo.Record) []string {
	lines := make([]string, len(records))
	for i, r := range records {
		value := string(r.Value)
		if r.Value == nil {
			value = "null"
		}
		lines[i] = string(r.Key) + "=" + value
	}
	return lines
}
