package main

import (
	"strings"
	"testing"
)

func TestDemoMatchesTheBatch(t *testing.T) {
	var stdout, stderr strings.Builder
	status := run(t.Context(), []string{"--listen", "127.0.0.1:0"}, &stdout, &stderr)
	if status != 0 || !strings.Contains(stdout.String(), "26483 departures came out") {
		t.Fatalf("exit status %d\n%s%s", status, &stdout, &stderr)
	}
}

func TestMistakesInTheFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--weather w":                         "--weather needs --brokers",
		"--brokers b --weather departures":    "must be different topics",
		"--brokers b --idle-timeout 0s":       "--idle-timeout must be positive",
		"--brokers= ":                         "--brokers is empty",
		"--brokers b --input i --output o up": `unexpected argument "up"`,
	} {
		var stdout, stderr strings.Builder
		if status := run(t.Context(), strings.Fields(args), &stdout, &stderr); status != 2 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: exit status %d, %q; want 2, %q", args, status, &stderr, want)
		}
	}
}
