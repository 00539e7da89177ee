package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/panestream/panestream/internal/wire"
)

// A cell is a key's window.
type cell struct {
	key        string
	start, end int64
}

func (w *world) read(name string) (records []wire.Record) {
	for _, l := range w.topics[name].logs {
		records = append(records, l.visible(0, l.stable())...)
	}
	return records
}

func header(r wire.Record, name string) string {
	for _, h := range r.Headers {
		if h.Key == name {
			return string(h.Value)
		}
	}
	return ""
}

func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// verify compares what a read_committed reader sees with a batch computation.
func (w *world) verify() error {
	if w.joins != nil {
		return w.verifyJoins()
	}
	var copies []string
	fixed, sessions, totals, delayed := map[cell]int64{}, map[cell]int64{}, map[cell]int64{}, map[cell]int64{}
	open := map[string]cell{}
	for _, in := range slices.SortedFunc(slices.Values(w.inputs), func(a, b input) int { return cmp.Compare(a.time, b.time) }) {
		copies = append(copies, itoa(int(in.value)))
		delayed[cell{key: in.key}] += in.value
		g, start := groupOf("", in.value), in.time-in.time%shortSize
		fixed[cell{g, start, start + shortSize}] += in.value
		session, sum := cell{g, in.time, in.time + gap}, in.value
		if last := open[g]; in.time < last.end {
			session.start, sum = last.start, sum+sessions[last]
			delete(sessions, last)
		}
		open[g], sessions[session] = session, sum
	}
	for session, sum := range sessions {
		start := session.end - 1 - (session.end-1)%longSize
		totals[cell{"all", start, start + longSize}] += sum
	}
	for _, in := range w.poison {
		delayed[cell{key: in.key}] += in.value
	}
	errs := []error{w.expectOnce("copy", copies), w.expectOnce(w.config.Plan.DeadLetter, w.bad)}
	if w.fixed {
		errs = append(errs, w.expectPanes("fixed", fixed))
	}
	if w.hasEveryday() {
		errs = append(errs, w.verifyEveryday())
	}
	if w.hasRanks() {
		errs = append(errs, w.verifyRanks())
	}
	if w.merging {
		errs = append(errs, w.expectPanes("sessions", sessions), w.expectPanes("totals", totals))
	}
	if w.delayed {
		got := map[cell]int64{}
		for _, r := range w.read("delayed") {
			got[cell{key: string(r.Key)}] += number(string(r.Value))
		}
		errs = append(errs, compare("delayed", got, delayed))
	}
	return errors.Join(errs...)
}

func compare[K, V comparable](what string, got, want map[K]V) error {
	if maps.Equal(got, want) {
		return nil
	}
	extra, missing := maps.Clone(got), maps.Clone(want)
	maps.DeleteFunc(extra, func(k K, v V) bool { return want[k] == v })
	maps.DeleteFunc(missing, func(k K, v V) bool { return got[k] == v })
	return fmt.Errorf("%s has %#v where it should have %#v", what, extra, missing)
}

func (w *world) expectOnce(name string, values []string) error {
	if w.topics[name] == nil {
		return fmt.Errorf("%s was never created", name)
	}
	got, want := map[string]int{}, map[string]int{}
	for _, r := range w.read(name) {
		got[string(r.Value)]++
	}
	for _, v := range values {
		want[v]++
	}
	return compare(name, got, want)
}

// expectPanes folds a topic: a retraction must withdraw the pane that stands,
// and a pane must find none standing.
func (w *world) expectPanes(name string, want map[cell]int64) error {
	standing := map[cell]int64{}
	for _, r := range w.read(name) {
		key, _, _ := strings.Cut(string(r.Key), "@")
		c := cell{key, number(header(r, "window-start")), number(header(r, "window-end"))}
		stood, stands := standing[c]
		switch {
		case header(r, "pane-timing") == "late":
			return fmt.Errorf("%s: %v has a late pane", name, c)
		case r.Value != nil && stands:
			return fmt.Errorf("%s: %v is emitted as %s while %d stands", name, c, r.Value, stood)
		case r.Value != nil:
			standing[c] = number(string(r.Value))
		case !stands || stood != number(header(r, "retracted")):
			return fmt.Errorf("%s: %v retracts %s while %d stands", name, c, header(r, "retracted"), stood)
		default:
			delete(standing, c)
		}
	}
	return compare(name, standing, want)
}

// checkCommitted fails a write to the disk of something that Kafka has not committed.
func (p *process) checkCommitted(c change) {
	for _, put := range c.puts {
		put.Index = max(put.Index, 0) // a global table is the copy of its topic's one partition
		mark, marked := c.marks[put.Partition]
		l := p.log(put.Partition)
		if !marked || slices.ContainsFunc(l.open, func(s span) bool { return s.first < mark.Offset && s.txn.outcome == undecided }) {
			p.fail(fmt.Errorf("%s writes uncommitted state of %v to its disk", p.instance, put.Partition))
		}
	}
}

// checkDisk requires the copies of running tasks to mirror their changelogs.
func (p *process) checkDisk() error {
	var errs []error
	for _, status := range p.runtime.Status().Tasks {
		for _, stage := range p.current().Stages {
			for i := 0; status.Running != nil && stage.Name == status.Stage && i < len(stage.Changelogs); i++ {
				partition := wire.Partition{Topic: stage.Changelogs[i], Index: status.Partition}
				got, want := map[string]string{}, map[string]string{}
				for _, r := range p.log(partition).visible(0, wire.EndOfTime) {
					if want[string(r.Key)] = string(r.Value); r.Value == nil {
						delete(want, string(r.Key))
					}
				}
				errs = append(errs, p.store.replica(partition).Scan(nil, []byte{0xff, 0xff}, func(key, value []byte) bool {
					got[string(key)] = string(value)
					return true
				}), compare(fmt.Sprintf("%s's copy of %v", p.instance, partition), got, want))
			}
		}
	}
	return errors.Join(errs...)
}
