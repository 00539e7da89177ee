//go:build unix

package integration

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
)

func TestMissingTopicsAreNamed(t *testing.T) {
	w := newWorld(t, 1)
	w.Also, w.Out = w.Name("no_source"), w.Name("no_sink")
	w.start().fails(panestream.ErrMissingTopic, w.Also, w.Out, "create")
}

func TestATopicDeletedWhileInUseIsNamed(t *testing.T) {
	t.Parallel()
	for name, topic := range map[string]func(*world) string{
		"source": func(w *world) string { return w.In }, "sink": func(w *world) string { return w.Out }, "changelog": (*world).changelog,
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			in := w.start()
			w.settle()
			in.mayEnd = true
			w.deleteTopic(topic(w))
			in.fails(panestream.ErrMissingTopic, topic(w))
		})
	}
}

func TestUnreachableBrokersAreNamed(t *testing.T) {
	w := newWorld(t, 1)
	n := new(network)
	n.cut()
	in := w.prepare(w.topology(nil), n, panestream.ConnectTimeout(500*time.Millisecond))
	in.launch(in.app.Run).fails(panestream.ErrUnreachable, "Brokers")
}

func TestASecondProcessWithTheSameIDEndsTheFirst(t *testing.T) {
	w := newWorld(t, 1)
	w.send(0, "a@10")
	first := w.start(panestream.InstanceID("pod-0"))
	w.settle()
	w.start(panestream.InstanceID("pod-0"))
	first.fails(panestream.ErrDuplicateInstance)
	w.send(0, "a@20 end@70")
	w.expect("[0,60) a=2")
}

func TestASessionTimeoutThatTheBrokerRefusesIsNamed(t *testing.T) {
	kafkatest.RequireReal(t)
	w := newWorld(t, 1)
	w.Session = 200 * time.Millisecond
	w.start().fails(panestream.ErrRefused, "SessionTimeout")
}

func TestStateBeyondItsLimitStops(t *testing.T) {
	w := newWorld(t, 1)
	records, want := w.manyKeys(0, 100)
	w.Produce(records...)
	w.start(panestream.MaxStateEntries(10)).fails(panestream.ErrStateLimit, "counts")
	w.start()
	w.send(0, "end@70")
	w.expect(want...)
}

func TestAChangelogOfANewerReleaseIsRefused(t *testing.T) {
	w := newWorld(t, 1)
	w.send(0, "a@10")
	in := w.start()
	w.settle()
	in.stop()
	w.Produce(&kgo.Record{Topic: w.changelog(), Key: []byte{0}, Value: []byte{200}})
	w.start().fails(panestream.ErrNewerFormat, "version 200")
}

// This test is not parallel, so that every new goroutine is its own. The clients
// of the test and the embedded broker are closed before it looks.
func TestNoGoroutineOutlivesRun(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	t.Run("runs", func(t *testing.T) {
		w := worldOn(t, kafkatest.New(t), 2)
		w.Moved, w.Standbys, w.Idle = true, 1, 100*time.Millisecond
		w.send(0, "a@10 a@70")
		first, second := w.start(), w.start()
		w.awaitSpread(2)
		w.expect("[0,60) a=1")
		first.stop()
		second.stop()
		w.check(w.start(panestream.Batch()).wait())
		w.start().stop()
		w.Size = time.Hour
		w.start().fails(panestream.ErrIncompatible)
	})
}
