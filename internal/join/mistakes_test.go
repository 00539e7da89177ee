package join_test

import (
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/processor"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/window"
)

func TestMistakesAreRefusedWithTheirRemedy(t *testing.T) {
	last := topology.Reduce(codec.String, func(_, v string) string { return v })
	panes := func(s stream, kind window.Kind, options ...window.Option) stream {
		return topology.Aggregate(topology.Window(s, kind, options...), "panes", last)
	}
	retracting := func(s stream) stream {
		return panes(s, window.Fixed(time.Minute), window.AllowedLateness(time.Hour), window.Retracting)
	}
	rows := func(s stream) table { return topology.ToTable(s, "rows", codec.String) }
	joinedBy := func(match topology.Match[string, string]) func(l, r stream) stream {
		return func(l, r stream) stream { return topology.Join(l, r, "j", match, inner) }
	}
	byValue := func(_, value string) (string, bool) { return value, true }

	for want, declare := range map[string]func(l, r stream) stream{
		"pass topology.Within":     joinedBy(topology.Match[string, string]{}),
		"the time before is -1s":   joinedBy(topology.Within(-time.Second, 0, codec.String, codec.String)),
		"the time after is -1.5ms": joinedBy(topology.Within(time.Second, -1500*time.Microsecond, codec.String, codec.String)),
		"the time to live is 0s":   joinedBy(topology.WhileAlive(0, codec.String, codec.String)),
		"use Map, after WithWindow": func(l, _ stream) stream {
			return topology.MapRecord(retracting(l), func(r processor.Record[string, string]) string { return r.Value })
		},
		"its right codec is nil": func(l, r stream) stream {
			unsettled := topology.Map(r, func(_, value string) []string { return []string{value} })
			return topology.Join(l, unsettled, "j", topology.Within[string, []string](0, 0, codec.String, nil), func(_, left string, _ []string) string { return left })
		},
		"Contribute for sessions":      joinedBy(topology.SameWindow(window.Sessions(time.Minute), codec.String, codec.String)),
		`windows of the kind "global"`: joinedBy(topology.SameWindow(window.Global(), codec.String, codec.String)),
		`join "j": its function is nil`: func(l, r stream) stream {
			return topology.Join[string, string, string, string](l, r, "j", within10(0), nil)
		},
		"it needs a name":                 func(l, r stream) stream { return topology.Join(l, r, "", within10(0), inner) },
		"retractions reach it up to 1h":   func(l, r stream) stream { return joinedBy(within10(0))(retracting(l), r) },
		"use AggregateTable instead":      func(l, r stream) stream { return joinedBy(within10(0))(panes(l, window.Global()), r) },
		"take the table's Updates":        func(l, r stream) stream { return joinedBy(within10(0))(rows(l).Changes(), r) },
		`"panes": its input is a table's`: func(l, _ stream) stream { return panes(rows(l).Changes(), window.Fixed(time.Minute)) },
		"look up before the step": func(l, r stream) stream {
			return topology.Lookup(retracting(l), rows(r), "j", codec.String, inner)
		},
		`step "sums" follow the order of arrival`: func(l, r stream) stream {
			return topology.JoinAsOf(l, topology.AggregateTable(r, "sums", codec.String, last, codec.String), "j", codec.String, inner)
		},
		"call KeepHistory on the result of": func(l, _ stream) stream {
			return rows(l).Filter(func(_, _ string) bool { return true }).KeepHistory(time.Hour).Changes()
		},
		"cannot take a value back": func(l, _ stream) stream {
			return topology.Regroup(rows(l), "g", ownKey, codec.String, last, codec.String).Changes()
		},
		"each would count its records again": func(l, _ stream) stream {
			return topology.AggregateTable(panes(l, window.Fixed(time.Minute), window.AllowedLateness(time.Hour)), "sums", codec.String, last, codec.String).Changes()
		},
		"equal keys would not meet": func(l, r stream) stream {
			return joinedBy(within10(0))(l, topology.Rekey(r, "json", ownKey, codec.JSON[string](), codec.String))
		},
		"is a zero value": func(l, _ stream) stream {
			return topology.JoinByForeignKey(rows(l), table{}, "j", byValue, codec.String, inner).Changes()
		},
		"make it with FromGlobal": func(l, _ stream) stream {
			return topology.LookupGlobal(l, topology.GlobalTable[string, string]{}, byValue, inner)
		},
	} {
		if _, err := declared(declare).Describe(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want a mistake with %q, got %v", want, err)
		}
	}
}

func TestOnlyKeysThatAreNotInPlaceAreRepartitioned(t *testing.T) {
	text, err := declared(func(left, right stream) stream {
		moved := topology.Window(left.Repartition("moved", codec.String), window.Fixed(time.Minute))
		last := topology.Aggregate(moved, "last", topology.Reduce(codec.String, func(_, v string) string { return v }))
		return topology.Join(last, right, "j", within10(0), inner)
	}).Describe()
	if err != nil || strings.Contains(text, "j_left") || !strings.Contains(text, "repartition j_right") {
		t.Errorf("the topology is (%v)\n%s", err, text)
	}
}
