package watermark

import "testing"

func TestBucketsErrLongByAtMostAQuarter(t *testing.T) {
	for delay := int64(0); delay < 1<<60; delay += 1 + delay/50 {
		if top := bucketTop(bucketOf(delay)); top < delay || top > delay+delay/4 {
			t.Fatalf("a delay of %d is taken for %d", delay, top)
		}
	}
}

func TestPercentileForgetsOldDelays(t *testing.T) {
	p, now := newPercentile(99, 60_000), int64(0)
	trail := func(records int, delay int64) (behind int64) {
		for i := range int64(records) {
			now++
			behind = now - p.Observe(now-delay*(1-i%2), struct{}{})
		}
		return behind
	}
	if got := trail(1000, 5000); got < 4999 || got > 6250 {
		t.Errorf("it trails by %d", got)
	}
	if got := trail(100_000, 0); got != 0 {
		t.Errorf("after the input has calmed, it trails by %d", got)
	}
}

func FuzzPercentileState(f *testing.F) {
	f.Add([]byte{2, 4, 7, 8})
	f.Fuzz(func(t *testing.T, data []byte) {
		if p := newPercentile(50, 10); p.Load(data) == nil && p.delay > 10 {
			t.Errorf("it trails by %d", p.delay)
		}
	})
}
