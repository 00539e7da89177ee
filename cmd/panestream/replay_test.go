package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const bridge = `{"name": "bridge", "window": {"sessions": 10}, "lateness": 60, "steps": [{"clock": 7},
	{"key": "a", "time": 0, "value": 5}, {"watermark": 30}, {"key": "a", "time": 8, "value": 2}, {"key": "a", "time": -99, "value": 1}]}`

func scenarioFile(t *testing.T, text string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "s.json")
	if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return name
}

func TestReplayPrints(t *testing.T) {
	file := scenarioFile(t, bridge)
	const table = `bridge: sum; sessions 10ms; at the watermark; lateness 60ms; retracting
STEP  CLOCK  WATERMARK  KEY  WINDOW   VALUE  OUTPUT
2     7      30         a    [0, 10)  5      on-time pane 0
3     7      30         a    [0, 10)  5      retraction
3     7      30         a    [0, 18)  7      late pane 0
4     7      30         a    at -99   1      too late
`
	const lines = `{"scenario":"bridge","step":2,"kind":"pane","key":"a","start":0,"end":10,"value":5,"timing":"on-time","index":0,"last":false}
{"scenario":"bridge","step":3,"kind":"retraction","key":"a","start":0,"end":10,"value":5}
{"scenario":"bridge","step":3,"kind":"pane","key":"a","start":0,"end":18,"value":7,"timing":"late","index":0,"last":false}
{"scenario":"bridge","step":4,"kind":"late","key":"a","time":-99,"value":1}
`
	for want, args := range map[string][]string{
		table:         {"replay", "--crash", "--", file},
		lines:         {"replay", "--json", file},
		lines + lines: {"replay", file, "--json", file},
	} {
		if got := execute(t, args...).want(t, exitOK).out; got != want {
			t.Errorf("%q printed\n%swant\n%s", args, got, want)
		}
	}
	execute(t, "replay", "--svg", file).want(t, exitOK, "<svg ", ">7 late<", ">step 3: retraction a [0, 10) = 5<")

	var out strings.Builder
	if code := run(t.Context(), []string{"replay", "-"}, &console{in: strings.NewReader(bridge), out: &out, err: &out}); code != exitOK || out.String() != table {
		t.Errorf("from standard input: exit code %d\n%s", code, &out)
	}
}

func TestReplayFails(t *testing.T) {
	good, bad := scenarioFile(t, bridge), scenarioFile(t, "\n"+`{"windo": 1}`)
	execute(t, "replay").want(t, exitUsage, "name a scenario file")
	execute(t, "replay", "--json", "--svg", good).want(t, exitUsage, "choose one")
	execute(t, "replay", "--scenario", "other", good).want(t, exitUsage, `no scenario is named "other"`)
	execute(t, "replay", good+"x").want(t, exitFailed, good+"x")
	execute(t, "replay", bad, good).want(t, exitFailed, bad+`:2:2: unknown field "windo"`, "late pane 0")
	wrong := scenarioFile(t, strings.Replace(bridge, `"steps"`, `"expect": [], "steps"`, 1))
	execute(t, "replay", wrong).want(t, exitFailed, "late pane 0", "is unexpected")
}
