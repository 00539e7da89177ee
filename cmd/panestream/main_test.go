package main

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// An outcome is what a script would see of one run.
type outcome struct {
	out, err string
	code     int
}

func execute(t *testing.T, args ...string) outcome {
	t.Helper()
	var out, err strings.Builder
	code := run(t.Context(), args, &console{out: &out, err: &err, getenv: func(string) string { return "" }})
	return outcome{out.String(), err.String(), code}
}

// want fails the test unless the run ended with code, and printed each of the texts.
func (o outcome) want(t *testing.T, code int, texts ...string) outcome {
	t.Helper()
	if o.code != code {
		t.Fatalf("exit code %d, want %d:\n%s%s", o.code, code, o.out, o.err)
	}
	for _, text := range texts {
		if !strings.Contains(o.out+o.err, text) {
			t.Errorf("the output lacks %q:\n%s%s", text, o.out, o.err)
		}
	}
	return o
}

func TestHelp(t *testing.T) {
	execute(t).want(t, exitUsage, "Commands:")
	execute(t, "nonsense").want(t, exitUsage, `no command "nonsense"`)
	for _, cmd := range commands() {
		execute(t, "--help").want(t, exitOK, cmd.summary, "Exit codes:")
		execute(t, "help", cmd.name).want(t, exitOK, "usage: panestream "+cmd.name, "--json")
		execute(t, cmd.name, "--nonsense").want(t, exitUsage, "panestream "+cmd.name+" --help")
	}
	execute(t, "version", "--json").want(t, exitOK, `{"version":`)
}

func TestTheManualHasEveryCommandAndExitCode(t *testing.T) {
	page, err := os.ReadFile("../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	manual := outcome{out: string(page)}
	for _, cmd := range commands() {
		manual.want(t, exitOK, "\n## "+cmd.name+"\n")
	}
	for code, meaning := range exitMeanings {
		manual.want(t, exitOK, fmt.Sprintf("| %d | %s |", code, meaning))
	}
}
