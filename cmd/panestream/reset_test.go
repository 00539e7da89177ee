package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/panestream/panestream/internal/kafkatest"
)

// takeTransactionalID aborts the transaction that was open under the id.
func (a *counter) takeTransactionalID() (client *kgo.Client, id int64, epoch int16) {
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(kmsg.TxnOffsetCommit.Int16(), 4) // which every broker takes after AddOffsetsToTxn
	client = a.Client(kgo.TransactionalID(a.id), kgo.MaxVersions(versions))
	id, epoch, err := client.ProducerID(a.Context())
	if err != nil {
		a.t.Fatal(err)
	}
	return client, id, epoch
}

// dieWhileCommitting leaves an offset of the input in an open transaction.
func (a *counter) dieWhileCommitting() {
	client, id, epoch := a.takeTransactionalID()
	add := &kmsg.AddOffsetsToTxnRequest{TransactionalID: a.id, ProducerID: id, ProducerEpoch: epoch, Group: a.id}
	commit := &kmsg.TxnOffsetCommitRequest{
		TransactionalID: a.id, ProducerID: id, ProducerEpoch: epoch, Group: a.id, Generation: -1,
		Topics: []kmsg.TxnOffsetCommitRequestTopic{{Topic: a.input, Partitions: []kmsg.TxnOffsetCommitRequestTopicPartition{{Offset: 1, LeaderEpoch: -1}}}},
	}
	kafkatest.Eventually(a.t, "the transaction holds an offset", func() bool {
		if added, err := add.RequestWith(a.Context(), client); err != nil || added.ErrorCode != 0 {
			return false
		}
		committed, err := commit.RequestWith(a.Context(), client)
		return err == nil && committed.Topics[0].Partitions[0].ErrorCode == 0
	})
}

func TestResetWaitsForADeadInstancesTransaction(t *testing.T) {
	a := newCounter(t)
	log := a.CreateTopic(a.id+"-in_watermarks-changelog", 2)
	var offsets kadm.Offsets
	offsets.AddOffset(a.input, 0, 0, -1)
	kafkatest.Eventually(t, "the group has an offset", func() bool { return a.Admin.CommitAllOffsets(a.Context(), a.id, offsets) == nil })
	a.dieWhileCommitting()

	kafkatest.Eventually(t, "the wait times out", func() bool {
		return strings.Contains(a.run("reset", "--to", "earliest", "--yes", "--timeout", "1s").want(t, exitFailed).err, "last transaction")
	})
	if !slices.Contains(a.topics(), log) {
		t.Fatal("the changelog was deleted under an open transaction")
	}
	a.takeTransactionalID()
	a.run("reset", "--to", "earliest", "--yes").want(t, exitOK, "Done.")
}
