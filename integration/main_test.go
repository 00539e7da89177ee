//go:build unix

package integration

import (
	"flag"
	"fmt"
	"os"
	"testing"
)

// TestMain also makes this binary the service that tests start as a process.
func TestMain(m *testing.M) {
	if text := os.Getenv(specVariable); text != "" {
		if err := serve(text); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	// These tests mostly wait, so more of them than there are cores can run at once.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	m.Run()
}
