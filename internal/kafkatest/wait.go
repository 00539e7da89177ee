package kafkatest

import (
	"testing"
	"time"
)

// Patience is how long a helper waits before it fails the test. Only a failing
// test waits so long, so it allows for a busy machine.
const Patience = 90 * time.Second

// Eventually waits until ok is true. what completes "timed out waiting until".
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	Within(t, Patience, what, ok)
}

// Within is Eventually with a deadline of its own.
func Within(t testing.TB, limit time.Duration, what string, ok func() bool) {
	t.Helper()
	deadline := time.Now().Add(limit)
	for pause := time.Millisecond; !ok(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out after %v waiting until %s", limit, what)
		}
		time.Sleep(pause)
	}
}
