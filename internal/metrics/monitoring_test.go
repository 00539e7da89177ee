package metrics

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	metricName = regexp.MustCompile(`panestream_\w+`)
	grouping   = regexp.MustCompile(`by \(([^)]*)\)`)
	labelUse   = regexp.MustCompile(`(\w+)(?:=~?|!=)"|\{\{ ?(?:\$labels\.)?(\w+)`)
	causeValue = regexp.MustCompile(`Cause += "([a-z-]+)"`)
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile("../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// exposed returns each family's labels.
func exposed(t *testing.T) map[string][]string {
	families, err := registry(t, busy(t)).Gather()
	if err != nil {
		t.Fatal(err)
	}
	labels := map[string][]string{}
	for _, f := range families {
		for _, label := range f.Metric[0].Label {
			labels[f.GetName()] = append(labels[f.GetName()], label.GetName())
		}
	}
	return labels
}

// checkQuery holds a query, with its legend or summary, to the metrics that it names.
func checkQuery(t *testing.T, families map[string][]string, text string) {
	t.Helper()
	names := metricName.FindAllString(text, -1)
	if len(names) == 0 {
		t.Errorf("no metric in %s", text)
	}
	have := []string{"instance"} // Prometheus adds it
	for _, name := range names {
		if histogram, ok := strings.CutSuffix(name, "_bucket"); ok {
			name, have = histogram, append(have, "le")
		}
		if have = append(have, families[name]...); families[name] == nil {
			t.Errorf("there is no metric %s", name)
		}
	}
	var used []string
	for _, match := range grouping.FindAllStringSubmatch(text, -1) {
		used = append(used, strings.Split(match[1], ", ")...)
	}
	for _, match := range labelUse.FindAllStringSubmatch(text, -1) {
		used = append(used, match[1]+match[2])
	}
	for _, label := range used {
		if !slices.Contains(have, label) {
			t.Errorf("%v has no label %s", names, label)
		}
	}
}

func TestTheDashboardNamesMetricsAndLabelsThatExist(t *testing.T) {
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	if err := json.Unmarshal([]byte(read(t, "monitoring/dashboard.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("%d panels: %v", len(dashboard.Panels), err)
	}
	families := exposed(t)
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			checkQuery(t, families, variable.Query)
		}
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			checkQuery(t, families, target.Expr+" "+target.LegendFormat)
		}
	}
}

func causes(t *testing.T) (all []string) {
	for _, match := range causeValue.FindAllStringSubmatch(read(t, "internal/diagnosis/hold.go"), -1) {
		all = append(all, match[1])
	}
	if len(all) == 0 {
		t.Fatal("found no causes")
	}
	return all
}

func TestTheAlertsNameMetricsLabelsAndCausesThatExist(t *testing.T) {
	families, manual := exposed(t), read(t, "docs/operations.md")
	alerts := strings.Split(read(t, "monitoring/alerts.yml"), "- alert: ")[1:]
	if len(alerts) == 0 {
		t.Fatal("found no alerts")
	}
	for _, alert := range alerts {
		checkQuery(t, families, alert)
		if name := strings.Fields(alert)[0]; !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("the manual lacks %s", name)
		}
		for _, match := range regexp.MustCompile(`cause=~?"(.*?)"`).FindAllStringSubmatch(alert, -1) {
			for cause := range strings.SplitSeq(match[1], "|") {
				if !slices.Contains(causes(t), cause) {
					t.Errorf("there is no cause %s", cause)
				}
			}
		}
	}
}

func TestTheManualListsEveryMetricAndCause(t *testing.T) {
	families, manual := exposed(t), read(t, "docs/operations.md")
	for name, labels := range families {
		labels = slices.DeleteFunc(labels, func(label string) bool { return label == "application" })
		if row := "| `" + name + "` | " + strings.Join(labels, ", "); !strings.Contains(manual, strings.TrimSpace(row)+" |") {
			t.Errorf("the manual lacks the row %s", row)
		}
	}
	for _, name := range metricName.FindAllString(manual, -1) {
		if families[name] == nil {
			t.Errorf("there is no metric %s", name)
		}
	}
	for _, cause := range causes(t) {
		if !strings.Contains(manual, "| `"+cause+"` |") {
			t.Errorf("the manual lacks the cause %s", cause)
		}
	}
}
