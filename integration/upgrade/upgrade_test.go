package upgrade

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/query"
)

func TestThisBuildTakesOverFromTheFirstRelease(t *testing.T) {
	if *recording {
		record(t)
	}
	for name, kept := range map[string]bool{"on its state directory": true, "on an empty disk": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := unpack(t)
			if !kept {
				check(t, os.RemoveAll(filepath.Join(dir, "state")))
			}
			w := open(t, dir)
			unread := w.unread(w.ends())
			for _, step := range []string{"for_sum", "for_mean", "second_sessions", "rows_input", "group_mean_input", "foreign_requests", "foreign_responses"} {
				if !slices.Contains(unread, appID+"-"+step+"-repartition") {
					t.Fatalf("the release left nothing unread for %s, only in %v", step, unread)
				}
			}
			if kept {
				// A restart in between has this build read back its own mix of old and new state.
				w.run(func(_ query.Reader[string, int64], alive func()) { w.settle(alive, nothing) })
			}
			w.finish()
			if log := w.log.String(); strings.Contains(log, "rebuilding local state") {
				t.Errorf("the state directory was not taken over:\n%s", log)
			}
		})
	}
}

// finish gives the application the last round, and checks all results.
func (w *world) finish() {
	w.produce(rounds - 1)
	w.run(func(history query.Reader[string, int64], alive func()) {
		var wrong faults
		defer func() {
			for _, fault := range wrong {
				w.t.Error(fault)
			}
		}()
		w.settle(alive, nothing)
		// What the last records set off may take a few more commits.
		kafkatest.Within(w.t, kafkatest.Patience/6, "the results are right", func() bool {
			alive()
			wrong = nil
			wrong.checkHistory(history)
			wrong.checkResults(w.read())
			return len(wrong) == 0
		})
	})
}

type faults []string

func (fs *faults) add(format string, args ...any) { *fs = append(*fs, fmt.Sprintf(format, args...)) }

func (fs *faults) checkHistory(history query.Reader[string, int64]) {
	for _, f := range rows {
		got, err := history.Get(f.key, query.AsOf(at(f.second)))
		if err != nil || got.Found == f.deletes || got.Found && got.Value != f.value {
			fs.add("as of %+v, the row is %+v: %v", f, got, err)
		}
	}
}

func (fs *faults) checkResults(records map[string][]*kgo.Record) {
	for name, want := range expectedStreams() {
		fs.compare(name, fs.standing(records["out_"+name]), want)
	}
	for name, want := range expectedTables() {
		latest := map[string]string{}
		for _, r := range records["out_"+name] {
			if latest[string(r.Key)] = lineOf(r, string(r.Value)); r.Value == nil {
				delete(latest, string(r.Key))
			}
		}
		fs.compare(name, slices.Collect(maps.Values(latest)), want)
	}
	for _, letter := range records[appID+"-dead-letter"] {
		if reason := kafkatest.Header(letter, "dead-letter-reason"); reason != "step-failed" || !isIntended(letter) {
			fs.add("%s=%q was set aside as %s: %s", letter.Key, letter.Value, reason, kafkatest.Header(letter, "dead-letter-error"))
		}
	}
}

// isIntended reports whether a dead letter is one of those that the topology makes on purpose.
func isIntended(letter *kgo.Record) bool {
	why := kafkatest.Header(letter, "dead-letter-error")
	return strings.Contains(why, "an even count") || strings.Contains(why, "retract")
}

// standing applies retractions, each of which must withdraw exactly a result that stands.
func (fs *faults) standing(records []*kgo.Record) (lines []string) {
	for _, r := range records {
		if r.Value != nil {
			lines = append(lines, lineOf(r, string(r.Value)))
			continue
		}
		withdrawn := lineOf(r, kafkatest.Header(r, "retracted"))
		if i := slices.Index(lines, withdrawn); i >= 0 {
			lines = slices.Delete(lines, i, i+1)
		} else {
			fs.add("%s retracts %s, which does not stand", r.Topic, withdrawn)
		}
	}
	return lines
}

func lineOf(r *kgo.Record, value string) string {
	var g group
	if g.key, _, _ = strings.Cut(string(r.Key), "@"); g.key != string(r.Key) {
		from, _ := strconv.ParseInt(kafkatest.Header(r, "window-start"), 10, 64)
		to, _ := strconv.ParseInt(kafkatest.Header(r, "window-end"), 10, 64)
		g.from, g.to = from/1000-start.Unix(), to/1000-start.Unix()
	}
	return g.line(value)
}

func (fs *faults) compare(name string, got, want []string) {
	surplus := map[string]int{}
	for _, line := range got {
		surplus[line]++
	}
	for _, line := range want {
		surplus[line]--
	}
	var wrong []string
	for _, line := range slices.Sorted(maps.Keys(surplus)) {
		if n := surplus[line]; n != 0 {
			wrong = append(wrong, fmt.Sprintf("%+d %s", n, line))
		}
	}
	if len(wrong) > 0 || len(want) == 0 {
		fs.add("%s, of %d results, has too many or too few of: %s", name, len(want), strings.Join(wrong, ", "))
	}
}
