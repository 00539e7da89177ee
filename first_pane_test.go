package panestream_test

import (
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/kafkatest"
)

func TestTheLogSaysWhatTheFirstWindowWaitsFor(t *testing.T) {
	t.Parallel()
	c, log := newCounter(t, kafkatest.New(t), 1), &logbook{}
	c.Produce(c.word(0, "a", 10), c.word(0, "a", 20))
	stop := c.start(c.app(c.topology(), log.option()))
	log.await(t, "no window has fired yet")
	for _, want := range []string{"The watermark is at ", "send a later record", "step=counts cause=quiet"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log lacks %q:\n%s", want, log)
		}
	}
	c.Produce(c.word(0, "b", 70)) // as it advises
	c.expect("a=2")
	stop()
	if n := strings.Count(log.String(), "no window has fired yet"); n != 1 {
		t.Errorf("it was said %d times:\n%s", n, log)
	}
}
