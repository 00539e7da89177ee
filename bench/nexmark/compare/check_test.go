package main

import "testing"

func TestTheCheckPassesOnlyTheSameRows(t *testing.T) {
	type records [][2]string
	for name, c := range map[string]struct {
		query        int
		ours, theirs records
		agree        bool
	}{
		"another order":     {0, records{{"", `{"a":1}`}, {"", `{"a":2}`}}, records{{"", `{"a":2}`}, {"", `{"a":1}`}}, true},
		"another spelling":  {1, records{{"", `{"a":90,"b":"x\u0026"}`}}, records{{"", `{"a":90.000,"b":"x&"}`}}, true},
		"another value":     {1, records{{"", `{"a":90}`}}, records{{"", `{"a":900}`}}, false},
		"a repeated row":    {0, records{{"", `{"a":1}`}}, records{{"", `{"a":1}`}, {"", `{"a":1}`}}, false},
		"no rows":           {0, nil, nil, false},
		"updates":           {4, records{{"k", `{"a":2}`}}, records{{"x", `{"a":1}`}, {"y", `{"a":3}`}, {"x", `{"a":2}`}, {"y", ""}}, true},
		"ties in an array":  {19, records{{"k", `[{"price":2,"url":"a"},{"price":1}]`}}, records{{"1", `{"price":2,"url":"b"}`}, {"2", `{"price":1}`}}, true},
		"more than the tie": {19, records{{"k", `[{"price":2}]`}}, records{{"1", `{"price":3}`}}, false},
	} {
		total := func(all records) digest {
			rows := newTally(c.query)
			for _, r := range all {
				rows.add([]byte(r[0]), []byte(r[1]))
			}
			return rows.total()
		}
		if verdict, agree := check(c.query, total(c.ours), total(c.theirs)); agree != c.agree {
			t.Errorf("%s: %s", name, verdict)
		}
	}
}
