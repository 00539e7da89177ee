package kafkatest

import (
	"crypto/rand"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Record builds a record from text, with headers such as "trace=abc". An empty
// key is null, and a zero time is now.
func Record(topic string, partition int32, key, value string, at time.Time, headers ...string) *kgo.Record {
	r := &kgo.Record{Topic: topic, Partition: partition, Value: []byte(value), Timestamp: at}
	if key != "" {
		r.Key = []byte(key)
	}
	for _, header := range headers {
		name, text, _ := strings.Cut(header, "=")
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: name, Value: []byte(text)})
	}
	return r
}

// Produce writes each record to the partition that it names, and sets its offset.
func (k *Kafka) Produce(records ...*kgo.Record) {
	k.t.Helper()
	check(k.t, k.manual.ProduceSync(k.Context(), records...).FirstErr())
}

// ProduceByKey writes each record where Java's producer would: by murmur2 of its key.
func (k *Kafka) ProduceByKey(records ...*kgo.Record) {
	k.t.Helper()
	check(k.t, k.byKey.ProduceSync(k.Context(), records...).FirstErr())
}

// A Transaction is open until Commit or Abort.
type Transaction struct {
	k      *Kafka
	client *kgo.Client
}

// Begin opens a transaction with a producer of its own.
func (k *Kafka) Begin() *Transaction {
	k.t.Helper()
	client := k.Client(kgo.TransactionalID(k.Name(rand.Text())), kgo.TransactionTimeout(2*Patience),
		kgo.RecordPartitioner(kgo.ManualPartitioner()))
	check(k.t, client.BeginTransaction())
	return &Transaction{k, client}
}

// Produce writes each record to the partition that it names.
func (tx *Transaction) Produce(records ...*kgo.Record) *Transaction {
	tx.k.t.Helper()
	check(tx.k.t, tx.client.ProduceSync(tx.k.Context(), records...).FirstErr())
	return tx
}

// Commit commits the transaction. Kafka writes its markers a moment later.
func (tx *Transaction) Commit() {
	tx.k.t.Helper()
	check(tx.k.t, tx.client.EndTransaction(tx.k.Context(), kgo.TryCommit))
}

// Abort aborts the transaction.
func (tx *Transaction) Abort() {
	tx.k.t.Helper()
	check(tx.k.t, tx.client.EndTransaction(tx.k.Context(), kgo.TryAbort))
}
