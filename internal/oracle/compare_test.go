package oracle

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/panestream/panestream/topology/topologytest"
)

func (r *run) compare() (wrong string) {
	// Such a letter has to wait for the watermark of a source that has grown, and the input has ended first.
	if r.grownTo > 0 && slices.ContainsFunc(r.letters, func(l topologytest.DeadLetter) bool {
		return l.Reason == "late" && strings.Contains(l.Error, "the rescale")
	}) && r.mode == mending {
		deployed["runs with letters left"]++
		return ""
	}
	unsure := r.unsureSteps()
	for _, st := range r.steps {
		if st.sunk && !unsure[st] {
			if wrong := cmp.Or(r.compareResults(st), r.compareStore(st)); wrong != "" {
				return wrong + r.listLetters()
			}
		}
	}
	if len(unsure) > 0 {
		return ""
	}
	if wrong := r.compareLetters(); wrong != "" {
		return wrong + r.listLetters()
	}
	return ""
}

// unsureSteps are the lookups that the builder has warned of, and all behind them.
// The other steps that get that warning are drawn only where timing cannot matter.
func (r *run) unsureSteps() map[*step]bool {
	unsure, warnings := map[*step]bool{}, r.driver.Warnings()
	for _, st := range r.steps {
		warned := strings.HasSuffix(st.kinds[0], "Lookup") &&
			slices.ContainsFunc(warnings, func(w topologytest.Warning) bool { return w.Kind == "depends-on-timing" && w.Step == st.name })
		if warned || r.absent[st] || slices.ContainsFunc(st.inputs, func(in *step) bool { return unsure[in] }) {
			unsure[st] = true
		}
	}
	return unsure
}

func (st *step) expected() (records []record, timed, ordered bool) {
	switch s := st.stream; {
	case s == nil:
		return st.table.records(), false, false
	case s.changes && s.rekeyed:
		return grid{}.panes(s.records, aggregator{result: sum}, &fault{}), false, false
	default:
		return s.records, s.timed, s.ordered
	}
}

func (r *run) compareResults(st *step) (wrong string) {
	want, timed, ordered := st.expected()
	plain := func(rec record) record {
		if !timed {
			rec.time = 0
		}
		return record{key: rec.key, value: rec.value, time: rec.time}
	}
	var got []record
	// Read takes a pane's time from its window, which Retime leaves as it was.
	stamps := topologytest.NewOutput(r.driver, topicOf(st.name+"-out")).ReadBytes()
	for n, out := range topologytest.NewOutput(r.driver, topicOf(st.name+"-out")).Read() {
		rec := plain(record{key: out.Key, value: out.Value, time: offset(stamps[n].Time)})
		if !out.Retraction {
			got = append(got, rec)
		} else if i := slices.Index(got, rec); i >= 0 {
			got = slices.Delete(got, i, i+1)
		} else {
			return fmt.Sprintf("%s retracts %s, which does not stand", st.name, rec)
		}
	}
	canonical := func(records []record) []record {
		if records = each(records, plain); !ordered {
			slices.SortFunc(records, func(a, b record) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.value, b.value)) })
		}
		return slices.Concat(byKey(records)...)
	}
	if got, want = canonical(got), canonical(want); !slices.Equal(got, want) {
		return fmt.Sprintf("%s has\n  %v, and should have\n  %v", st.name, got, want)
	}
	return ""
}

var ourFailure = regexp.MustCompile(`<(n\d+) fails on [^>]*>`)

func (r *run) compareLetters() (wrong string) {
	got := map[string][]string{}
	for _, l := range r.letters {
		if match := ourFailure.FindStringSubmatch(l.Error); match != nil {
			got[match[1]] = append(got[match[1]], match[0])
		} else if !strings.Contains(l.Error, "that it retracts was set aside") {
			return fmt.Sprintf("a dead letter that no user code caused (%s): %s", l.Reason, l.Error)
		}
	}
	if r.mode == mending { // which letters there are depends on when the failure was mended
		return ""
	}
	for _, st := range r.steps {
		got, want := slices.Sorted(slices.Values(got[st.name])), slices.Sorted(slices.Values(st.letters))
		missing := slices.ContainsFunc(want, func(letter string) bool { return !slices.Contains(got, letter) })
		if missing || !st.transient && !slices.Equal(got, want) {
			return fmt.Sprintf("%s has the dead letters\n  %v, and should have\n  %v", st.name, got, want)
		}
	}
	return ""
}

func (r *run) listLetters() (list string) {
	for _, l := range r.letters {
		why, _, _ := strings.Cut(l.Error, "\n")
		list += fmt.Sprintf("\n  letter of key %s at %q: %.160s", l.Key, l.Step, why)
	}
	return list
}
