package panestream_test

import (
	"testing"

	"go.uber.org/goleak"
)

// No test's application may leave a goroutine behind, however its run ended.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }
