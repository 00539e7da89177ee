package main

import (
	"strings"
	"testing"
)

func execute(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	return run(t.Context(), args, &out, &errs), out.String(), errs.String()
}

func TestDemoAgreesWithTheBatch(t *testing.T) {
	status, stdout, stderr := execute(t)
	if status != 0 {
		t.Fatalf("exit status %d\n%s\n%s", status, stdout, stderr)
	}
	for _, want := range []string{
		"on-time pane", "100%", "Every window matches.",
		"stream: 5,120 windows, 26,483 flights, 265,801 minutes", "batch:  5,120 windows, 26,483 flights, 265,801 minutes",
	} {
		if !strings.Contains(stdout, want) {
			t.Errorf("the output lacks %q:\n%s", want, stdout)
		}
	}
}

func TestMistakesInFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--nonsense":                 "not defined: -nonsense",
		"--input a":                  "--input needs --brokers",
		"--brokers=":                 "--brokers is empty",
		"--idle-timeout soon":        `invalid value "soon"`,
		"--idle-timeout 0s":          "must be positive",
		"--listen 8080":              "must be HOST:PORT",
		"stray":                      `unexpected argument "stray"`,
		"--input same --output same": "must be different",
	} {
		if status, _, stderr := execute(t, strings.Fields(args)...); status != 2 || !strings.Contains(stderr, want) {
			t.Errorf("%s: exit status %d and %q; want 2 and %q", args, status, stderr, want)
		}
	}
	if status, stdout, _ := execute(t, "--help"); status != 0 || !strings.Contains(stdout, "-idle-timeout") {
		t.Errorf("--help: exit status %d and %q", status, stdout)
	}
}
