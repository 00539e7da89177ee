package main

import "testing"

func TestAnyDifferenceFromTheBatchIsAnError(t *testing.T) {
	ua, aa := hour{"UA", 0}, hour{"AA", 0}
	want := table{ua: {2, 10}}
	for name, got := range map[string]table{
		"missing": {}, "extra": {ua: {2, 10}, aa: {1, 0}}, "other delay": {ua: {2, 11}}, "other hour": {aa: {2, 10}},
	} {
		if got.compare(want) == nil {
			t.Errorf("%s: no difference was found", name)
		}
	}
	if err := (table{ua: {2, 10}}).compare(want); err != nil {
		t.Error(err)
	}
}

func TestResultsMustFollowFromWhatStands(t *testing.T) {
	ua := hour{"UA", 0}
	for name, r := range map[string]result{
		"a repeated pane":             {hour: ua, total: total{2, 10}},
		"a retraction of other value": {hour: ua, total: total{1, 10}, retraction: true},
		"a retraction of nothing":     {hour: hour{"AA", 0}, retraction: true},
	} {
		if (table{ua: {2, 10}}).apply(r) == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}
