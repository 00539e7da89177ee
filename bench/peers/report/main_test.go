package main

import (
	"encoding/xml"
	"strings"
	"testing"
)

func TestRunsBecomeAMedianAndASpread(t *testing.T) {
	rows, err := parse(strings.NewReader(`panestream job=wide per_cpu_s=300000 rss_mib=7 wrong=0
a line that a peer logged
panestream job=wide per_cpu_s=100000 rss_mib=7 wrong=2
panestream job=wide per_cpu_s=120000 rss_mib=7 wrong=0`))
	if err != nil {
		t.Fatal(err)
	}
	var table strings.Builder
	writeTable(&table, rows)
	if want := "| wide | panestream | 3 | 120 (100–300) | 0 | 7 | 0 | wrong 0 (0–2) |\n"; !strings.HasSuffix(table.String(), want) {
		t.Errorf("got\n%swant\n%s", &table, want)
	}
	var chart struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(draw(rows), &chart); err != nil || !strings.Contains(strings.Join(chart.Texts, ","), "wide,panestream,120") {
		t.Errorf("the chart says %q, %v", chart.Texts, err)
	}
}
