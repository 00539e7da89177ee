package kafka

import (
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/internal/wire"
)

func TestFailingFetchesAreShownAndLoggedOnceUntilTheyHeal(t *testing.T) {
	k, fake := kafkatest.Faulty(t)
	topic := k.Topic("log", 1)
	var log strings.Builder
	var now atomic.Int64
	now.Store(warnEvery)
	c, err := NewClient(Config{
		Options: []kgo.Opt{kgo.SeedBrokers(k.Addrs...)}, FetchBytes: 1 << 20, Now: now.Load, Logger: slog.New(slog.NewTextHandler(&log, nil)),
	})
	noError(t, err)
	fault := fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Err: kerr.KafkaStorageError, Count: -1})
	f := follow(t, c, topic, 0)
	failure := f.Feed.(cluster.Obstructed).Failure
	kafkatest.Eventually(t, "the failure shows", func() bool { return failure().Reason == "KAFKA_STORAGE_ERROR" })
	now.Add(warnAfter)
	noError(t, fault.Wait(k.Context(), fault.Hits()+3))
	if got := failure(); got.Since != warnEvery || f.Err() != nil {
		t.Errorf("the failure is %+v, and the error %v", got, f.Err())
	}
	fault.Remove()
	kafkatest.Eventually(t, "it heals", func() bool { return f.caughtUp() && failure().Since == 0 })
	if c.Close(); strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), "KAFKA_STORAGE_ERROR") {
		t.Errorf("logged:\n%s", log.String())
	}
}

func TestAFeedThatReadsNothingForgetsAFailureOnceItHasALeader(t *testing.T) {
	k, _ := kafkatest.Faulty(t)
	topic := k.Topic("log", 1)
	c := connect(t, k.Brokers(), "group", 1<<20)
	meta, err := c.Describe(t.Context(), []string{topic})
	noError(t, err)
	fd := c.Feed(cluster.FeedSpec{Partition: wire.Partition{Topic: topic}, TopicID: meta.Topics[topic].ID, Wake: func() {}}).(*feed)
	fd.fetcher.mu.Lock()
	fd.fetcher.failed(fd, kerr.LeaderNotAvailable)
	recorded := fd.failure.Reason
	fd.fetcher.mu.Unlock()
	if recorded != "LEADER_NOT_AVAILABLE" {
		t.Fatalf("the failure is %q", recorded)
	}
	kafkatest.Eventually(t, "it is forgotten", func() bool { return fd.Failure() == cluster.FetchFailure{} })
}

func TestLeaveReportsTheMembersOwnError(t *testing.T) {
	k, fake := kafkatest.Faulty(t)
	c := connect(t, k.Brokers(), "group", 1<<20)
	for code, want := range map[*kerr.Error]error{kerr.FencedInstanceID: kerr.FencedInstanceID, kerr.UnknownMemberID: nil} {
		fake.ControlKey(kmsg.LeaveGroup.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
			resp := r.ResponseKind().(*kmsg.LeaveGroupResponse)
			resp.Members = []kmsg.LeaveGroupResponseMember{{MemberID: "me", ErrorCode: code.Code}}
			return resp, nil, true
		})
		if err := c.Leave(t.Context(), "me"); !errors.Is(err, want) {
			t.Errorf("%s gave %v", code.Message, err)
		}
	}
}
