package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/wire"
)

// verifyJoins compares each part's results with a batch computation.
func (w *world) verifyJoins() error {
	j := new(*w.joins)
	j.records = slices.DeleteFunc(slices.Clone(j.records), func(r written) bool {
		return slices.ContainsFunc(w.misplaced(), func(letter wire.Record) bool { return number(string(letter.Value)) == r.value })
	})
	var errs []error
	failing := 0
	expectFragile := func(name string, want []int64) {
		var passing []int64
		for _, n := range want {
			if n%fragileOnes == 0 {
				failing++
			}
			if n%fragileOnes != 0 || j.mends {
				passing = append(passing, n)
			}
		}
		errs = append(errs, w.expectOnce(name, texts(passing)))
	}
	expectBoth := func(name string, want []int64) {
		errs = append(errs, w.expectOnce(name, texts(want)))
		expectFragile(name+"-fragile", want)
	}
	each := func(result func(written) int64) (results []int64) {
		for _, r := range j.records {
			results = append(results, result(r))
		}
		return results
	}
	values := each(func(r written) int64 { return r.value })
	errs = append(errs, w.expectOnce("copy", texts(values)))
	if j.lookup {
		got := w.read("lookup")
		expectBoth("lookup", each(func(r written) int64 { return j.lookUp(r, got) }))
	}
	if j.asOf {
		expectBoth("asof", each(func(r written) int64 { return pair(r.value, rowAt(j.rows, r.key, r.time, j.inLogOrder)) }))
	}
	if j.paired {
		expectBoth("paired", j.pairs())
	}
	if j.foreign {
		referring, groups := j.references()
		errs = append(errs, w.expectTable("foreign", referring), w.expectTable("regrouped", groups))
	}
	if j.reordered {
		expectBoth("digests", j.digests())
	}
	if j.called {
		expectFragile("called", values)
	}
	return errors.Join(append(errs, w.expectLetters(failing))...)
}

func texts(numbers []int64) (all []string) {
	for _, n := range numbers {
		all = append(all, itoa(int(n)))
	}
	return all
}

// rowAt returns a key's value at an event time.
func rowAt(rows []written, key string, at int64, inLogOrder bool) (value int64) {
	latest := wire.NoTime
	for _, r := range rows {
		if inLogOrder {
			r.time = max(r.time, latest)
		}
		if r.key != key || r.time < latest {
			continue
		}
		if r.time <= at {
			value, latest = r.value, r.time
		} else if inLogOrder {
			break
		}
	}
	return value
}

// lookUp gives a record the row that stood when it was written. One that came before
// its key's first row may have got that, unless the first load is known to have been over.
func (j *joins) lookUp(r written, got []wire.Record) int64 {
	i := slices.IndexFunc(j.rows, func(row written) bool { return row.key == r.key && row.value != deletion })
	if i >= 0 && j.rows[i].at > r.at && (j.loadedBy == 0 || j.rows[i].at < j.loadedBy) {
		early := pair(r.value, j.rows[i].value)
		if slices.ContainsFunc(got, func(result wire.Record) bool { return number(string(result.Value)) == early }) {
			return early
		}
	}
	return pair(r.value, rowAt(j.rows, r.key, r.at, true))
}

func (j *joins) pairs() (results []int64) {
	for _, left := range j.records {
		if left.value%2 != 0 {
			continue
		}
		before := len(results)
		for _, right := range j.records {
			if right.value%2 != 0 && right.key == left.key && max(left.time-right.time, right.time-left.time) <= reach {
				results = append(results, pair(left.value, right.value))
			}
		}
		if len(results) == before {
			results = append(results, pair(left.value, deletion))
		}
	}
	return results
}

func (j *joins) references() (referring, groups map[string]int64) {
	referring, groups = map[string]int64{}, map[string]int64{}
	for k := range keys {
		left := rowAt(j.records, "k"+itoa(k), wire.EndOfTime, false)
		if right := rowAt(j.rows, referenceOf(left), wire.EndOfTime, j.inLogOrder); left != deletion && right != deletion {
			referring["k"+itoa(k)] = pair(left, right)
			groups[groupOf("", pair(left, right))] += pair(left, right)
		}
	}
	return referring, groups
}

func (j *joins) digests() (results []int64) {
	var steps []input // timers first, as they come before the records of their time
	for _, r := range j.records {
		if timer := (input{r.key, r.time + timerDelay, r.time + timerDelay}); !slices.Contains(steps, timer) {
			steps = append(steps, timer)
		}
	}
	for _, r := range j.records {
		steps = append(steps, r.input)
	}
	slices.SortStableFunc(steps, func(a, b input) int { return cmp.Compare(a.time, b.time) })
	state := map[string]int64{}
	for _, s := range steps {
		state[s.key] = digest(state[s.key], s.value)
		results = append(results, state[s.key])
	}
	return results
}

func (w *world) expectTable(name string, want map[string]int64) error {
	got := map[string]int64{}
	for _, r := range w.read(name) {
		if got[string(r.Key)] = number(string(r.Value)); r.Value == nil {
			delete(got, string(r.Key))
		}
	}
	return compare(name, got, want)
}

// expectLetters wants one for each result that fails. Once the code is mended there are no more.
func (w *world) expectLetters(failing int) error {
	if w.topics[w.config.Plan.DeadLetter] == nil {
		return errors.New("the dead-letter topic was never created")
	}
	letters := slices.DeleteFunc(w.read(w.config.Plan.DeadLetter), func(letter wire.Record) bool { // which was sent back again
		return w.isLeftByRescale(letter) || w.rescale != nil && w.joins.mends && strings.Contains(header(letter, wire.HeaderError), "since a rescale")
	})
	for _, letter := range letters {
		if why := header(letter, wire.HeaderError); !strings.Contains(why, errFragile.Error()) {
			return fmt.Errorf("%s is a dead letter: %s", letter.Value, why)
		}
	}
	if len(letters) > failing || len(letters) < failing && !w.joins.mends {
		return fmt.Errorf("there are %d dead letters for %d results that fail", len(letters), failing)
	}
	return nil
}
