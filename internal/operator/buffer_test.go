package operator_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/flow/flowtest"
	"github.com/panestream/panestream/internal/operator"
)

func bufferOf(s *flowtest.Step) *operator.Buffer[string] {
	return operator.NewBuffer(s.Site, s.Store, "b", s.Store.Number(0), codec.String)
}

// change adds each value to a list, or retracts it if it starts with a minus.
func change(s *flowtest.Step, b *operator.Buffer[string], l operator.List, values string) operator.List {
	s.Must(func() {
		for value := range strings.FieldsSeq(values) {
			if retracted, ok := strings.CutPrefix(value, "-"); ok {
				l = b.Retract(l, retracted)
			} else {
				l = b.Add(l, value)
			}
		}
	})
	return l
}

func expectList(t *testing.T, b *operator.Buffer[string], l operator.List, want string) {
	t.Helper()
	if got := strings.Join(slices.Collect(b.Values(l, true)), " "); got != want {
		t.Errorf("the list is %q, want %q", got, want)
	}
}

func TestACommitLogsOnlyWhatAListHasGained(t *testing.T) {
	s := flowtest.New(t, "lists")
	b := bufferOf(s)
	var l operator.List
	for _, values := range []string{"a b", "c", "d e"} {
		l = change(s, b, l, values)
		if chunks := s.Commit(); chunks != 1 {
			t.Errorf("adding %q logged %d chunks", values, chunks)
		}
	}
	expectList(t, bufferOf(s.Restart()), l, "a b c d e")
	b.Release(l)
	if deleted := s.Commit(); deleted != 3 {
		t.Errorf("releasing deleted %d chunks, want 3", deleted)
	}
}

func TestARetractionTakesAwayOneEqualValue(t *testing.T) {
	s := flowtest.New(t, "lists")
	b := bufferOf(s)
	before := change(s, b, nil, "a b a")
	after := change(s, b, before, "-a c")
	expectList(t, b, after, "b a c")
	expectList(t, b, before, "a b a")
	if len(s.Findings) != 0 {
		t.Errorf("the findings are %v", s.Findings)
	}
	expectList(t, b, change(s, b, after, "-z"), "b a c")
	if len(s.Findings) != 1 || s.Findings[0].Kind != "stray-retraction" {
		t.Errorf("after a stray retraction the findings are %v", s.Findings)
	}
}

func TestAValueThatFailedIsNotInTheList(t *testing.T) {
	s := flowtest.New(t, "lists")
	b := bufferOf(s)
	l := change(s, b, nil, "a")
	s.Try(func() {
		b.Add(l, "lost")
		panic("user code")
	})
	expectList(t, b, change(s, b, l, "b"), "a b")
}

func TestTidyingDropsWhatWasRetracted(t *testing.T) {
	s := flowtest.New(t, "lists")
	b := bufferOf(s)
	l := change(s, b, nil, "a "+strings.Repeat("x -x ", 10)+"b")
	s.Must(func() { l = b.Tidy(l, 2) })
	expectList(t, b, l, "a b")
	if l.Len() != 2 {
		t.Errorf("the list still has %d items", l.Len())
	}
}
