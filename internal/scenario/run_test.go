package scenario

import (
	"compress/gzip"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func parseOne(t *testing.T, text string) *Scenario {
	t.Helper()
	all, err := Parse("f.json", strings.NewReader(text))
	if err != nil || len(all) != 1 {
		t.Fatalf("parsed %d scenarios: %v\n%s", len(all), err, text)
	}
	return all[0]
}

func mustRun(t *testing.T, s *Scenario, crashes bool) []Line {
	t.Helper()
	lines, err := s.Run(t.Context(), crashes)
	if err != nil {
		t.Fatal(err)
	}
	return lines
}

func answered(t *testing.T) (all []*Scenario) {
	t.Helper()
	files, _ := filepath.Glob("testdata/*.jsonl.gz")
	for _, name := range files {
		f, err := os.Open(name)
		if err != nil {
			t.Fatal(err)
		}
		defer f.Close()
		text, err := gzip.NewReader(f)
		if err != nil {
			t.Fatal(err)
		}
		scenarios, err := Parse(name, text)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, scenarios...)
	}
	if len(all) != 733 || slices.ContainsFunc(all, func(s *Scenario) bool { return s.Expect == nil && s.Totals == nil }) {
		t.Fatalf("found %d scenarios; want 733, each with its answer", len(all))
	}
	return all
}

// checkOrder reads retracting output as a table, in which each retraction must
// find its pane, and come before the pane that replaces it.
func checkOrder(t *testing.T, s *Scenario, lines []Line) {
	t.Helper()
	if s.Then == nil && (&model{Scenario: s}).mode() != "retracting" {
		return
	}
	var table []Line
	for _, l := range lines {
		i := slices.IndexFunc(table, func(row Line) bool {
			sessionsOverlap := s.Then == nil && s.Window.Kind == "sessions" && row.Start < l.End && l.Start < row.End
			return row.Key == l.Key && (row.Span == l.Span || sessionsOverlap)
		})
		switch {
		case l.Kind == Pane && i < 0:
			table = append(table, l)
		case l.Kind == Retraction && i >= 0 && table[i].Value == l.Value:
			table = slices.Delete(table, i, i+1)
		case l.Kind != Late:
			t.Fatalf("%s: %+v does not fit the table %+v", s.Name, l, table)
		}
	}
}

func TestScenariosGiveTheirAnswers(t *testing.T) {
	for _, s := range answered(t) {
		for _, crashes := range []bool{false, true} {
			lines := mustRun(t, s, crashes)
			if err := s.Check(lines); err != nil {
				t.Errorf("crashes %t: %v", crashes, err)
			}
			checkOrder(t, s, lines)
		}
	}
}

func TestModelGivesTheAnswers(t *testing.T) {
	for _, s := range answered(t) {
		lines := runModel(s)
		if s.Then != nil {
			totals := modelTotals(*s.Then, lines)
			lines = nil
			for _, total := range totals {
				lines = append(lines, Line{Kind: Pane, Span: total.Span, Value: total.Value})
			}
		}
		if err := s.Check(lines); err != nil {
			t.Error(err)
		}
	}
}

func TestExtremes(t *testing.T) {
	for _, c := range []struct{ name, fields, steps, want string }{
		{"the limits of time", `"window":{"sessions":"106751d"},"lateness":"106751d"`,
			`{"key":"","time":-4e18,"value":1},{"clock":4e18},{"watermark":4e18},{"key":"","time":4e18,"value":2},{"watermark":"end"}`,
			`{"step":2,"kind":"pane","key":"","start":-4e18,"end":-3999990776713600000,"value":1,"timing":"on-time","index":0,"last":true},
			{"step":4,"kind":"pane","key":"","start":4e18,"end":4000009223286400000,"value":2,"timing":"on-time","index":0,"last":true}`},
		{"Go's zero time", `"window":{"fixed":1}`,
			`{"key":"a","time":"0001-01-01T00:00:00Z","value":9223372036854775807},{"watermark":"end"}`,
			`{"step":1,"kind":"pane","key":"a","start":-62135596800000,"end":-62135596799999,"value":9223372036854775807,
			"timing":"on-time","index":0,"last":true}`},
		{"a record after the end", `"window":"global"`, `{"watermark":"end"},{"key":"a","time":1,"value":1}`,
			`{"step":1,"kind":"late","key":"a","time":1,"value":1}`},
		{"no idleness and no implied end", `"window":{"fixed":10}`, `{"key":"a","time":1,"value":1},{"clock":"9d"}`, ``},
		{"bytes are digits", `"window":"global","trigger":{"bytes":4}`, `{"key":"a","time":1,"value":100},{"key":"a","time":1,"value":1}`,
			`{"step":1,"kind":"pane","key":"a","value":101,"timing":"early","index":0,"last":false}`},
	} {
		s := parseOne(t, `{`+c.fields+`,"steps":[`+c.steps+`],"expect":[`+c.want+`]}`)
		if err := s.Check(mustRun(t, s, true)); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
	}
}

func TestCheckNamesTheDifference(t *testing.T) {
	const steps = `"steps":[{"key":"a","time":1,"value":2},{"watermark":"end"}]`
	for fields, want := range map[string]string{
		`"expect":[]`: `"value":2,"timing":"on-time","index":0,"last":true} is unexpected`,
		`"then":{"window":{"fixed":50}},"totals":[{"start":0,"end":50,"value":3}]`: "[0, 50) = 3 is missing, and [0, 50) = 2 is unexpected",
	} {
		s := parseOne(t, `{"window":{"fixed":10},`+steps+","+fields+"}")
		if err := s.Check(mustRun(t, s, false)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRunReportsRefusalsAndStopsWhenCancelled(t *testing.T) {
	s := parseOne(t, "\n"+`{"name":"n","window":{"fixed":10},"lateness":5,"then":{"window":"global"},"steps":[]}`)
	_, err := s.Run(t.Context(), false)
	if err == nil || !strings.HasPrefix(err.Error(), `f.json:2:1: scenario "n": `) || !strings.Contains(err.Error(), "Retracting") {
		t.Errorf("got %v, want the place and the builder's remedy", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := parseOne(t, `{"window":"global","steps":[{"clock":1}]}`).Run(ctx, false); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
