// Report turns the harness's lines into a table of medians, and a chart.
//
//	report [-chart FILE.svg] < LINES
package main

import (
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
)

func main() {
	chart := flag.String("chart", "", "also draw the five main jobs in this SVG file")
	flag.Parse()
	log.SetFlags(0)
	rows, err := parse(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	writeTable(os.Stdout, rows)
	if *chart != "" {
		if err := os.WriteFile(*chart, draw(rows), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// occasional figures are those that only some runs have, or that should be zero.
var occasional = []string{
	"p50_ms", "p99_ms", "resume_all_s", "restored_per_cpu_s", "idle_core_pct", "first_instance_pct", "wrong", "missing", "duplicate",
}

func writeTable(w io.Writer, rows []*row) {
	var text strings.Builder
	text.WriteString("| Job | Program | Runs | k records per CPU-second | CPU-seconds | Peak MiB | Internal MiB | Also |\n|---|---|---|---|---|---|---|---|\n")
	for _, r := range rows {
		var also []string
		for _, name := range occasional {
			if values := r.figures[name]; len(values) > 0 && values[len(values)-1] > 0 {
				also = append(also, name+" "+r.describe(name, 1))
			}
		}
		fmt.Fprintf(&text, "| %s | %s | %d | %s | %s | %s | %s | %s |\n", r.job, r.program, len(r.figures["per_cpu_s"]),
			r.describe("per_cpu_s", 1000), r.describe("cpu_s", 1), r.describe("rss_mib", 1), r.describe("internal_mib", 1), strings.Join(also, "; "))
	}
	_, _ = io.WriteString(w, text.String())
}
