package main

import (
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/internal/kafkatest"
)

func TestAScanEndsAtAnAbortedRecordBeforeAnOpenTransaction(t *testing.T) {
	k := kafkatest.New(t)
	topic := k.Topic("results", 1)
	k.Produce(kafkatest.Record(topic, 0, "k", "kept", time.Now()))
	aborted := k.Begin().Produce(kafkatest.Record(topic, 0, "k", "aborted", time.Now()))
	open := k.Begin().Produce(kafkatest.Record(topic, 0, "k", "open", time.Now()))
	defer open.Abort()
	aborted.Abort()
	kafkatest.Eventually(t, "the abort's marker is written", func() bool {
		ends, err := k.Admin.ListCommittedOffsets(k.Context(), topic)
		return err == nil && ends[topic][0].Offset == 2
	})
	got := execute(t, "tail", "--brokers", k.Brokers(), "--topic", topic, "--timeout", "10s").want(t, exitOK, "kept")
	if strings.Count(got.out, "\n") != 1 {
		t.Errorf("printed:\n%s", got.out)
	}
}
