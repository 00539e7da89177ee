package view_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/changelog"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/view"
	"github.com/panestream/panestream/windowstore"
)

// stored returns a replica whose table "t" has entries that are written as "group/member".
// Its neighbours have the same, which no scan may show.
func stored(t *testing.T, entries ...string) changelog.Replica {
	replica := changelog.NewMemory()
	err := windowstore.Update("test", replica, func(s *windowstore.Store) {
		for _, name := range []string{"s", "t", "u"} {
			table := windowstore.NewTable(s, name, codec.String, false)
			for _, entry := range entries {
				group, member, _ := strings.Cut(entry, "/")
				value, _ := table.Edit([]byte(group), []byte(member))
				*value = name
			}
		}
	}, replica.Apply)
	if err != nil {
		t.Fatal(err)
	}
	return replica
}

func members(s *view.Scan, group string, limit int) (found []string, finished bool) {
	finished = s.Members("t", []byte(group), func(key, value []byte) bool {
		if len(found) == limit {
			return false
		}
		found = append(found, fmt.Sprintf("%s=%s", key, value))
		return true
	})
	return found, finished
}

func TestMembersAreFoundByKeyOrByPrefix(t *testing.T) {
	replica := stored(t, "g/a", "g/ab", "g/a\xff", "g/a\xff\xff", "g/b", "h/a")
	for _, c := range []struct {
		key   string
		exact bool
		want  []string
	}{
		{"a", true, []string{"a=t"}},
		{"", true, nil},
		{"a", false, []string{"a=t", "ab=t", "a\xff=t", "a\xff\xff=t"}},
		{"a\xff", false, []string{"a\xff=t", "a\xff\xff=t"}},
		{"c", false, nil},
	} {
		if got, _ := members(&view.Scan{Replica: replica, Key: []byte(c.key), Exact: c.exact}, "g", 10); !slices.Equal(got, c.want) {
			t.Errorf("%q, exact %v: got %q, want %q", c.key, c.exact, got, c.want)
		}
	}
}

func TestAScanResumesAtTheEntryThatItStoppedAt(t *testing.T) {
	first := &view.Scan{Replica: stored(t, "g/a", "g/b", "g/c")}
	if got, finished := members(first, "g", 1); finished || !slices.Equal(got, []string{"a=t"}) {
		t.Fatalf("the first page is %q, finished %v", got, finished)
	}
	if got, finished := members(&view.Scan{Replica: first.Replica, Resume: first.At}, "g", 10); !finished || !slices.Equal(got, []string{"b=t", "c=t"}) {
		t.Errorf("the second page is %q, finished %v", got, finished)
	}
}

func TestItemsFindsAPrefixAmongKeysOfEveryLength(t *testing.T) {
	s := &view.Scan{Replica: stored(t, "a/1", "b/1", "b/2", "aa/1", "ba/1", "ca/1", "abc/1", "bcd/1"), Key: []byte("b")}
	var got []string
	s.Items("t", func(key, member, _ []byte) bool {
		got = append(got, fmt.Sprintf("%s/%s", key, member))
		return true
	})
	if want := []string{"b/1", "b/2", "ba/1", "bcd/1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestGroupsAreVisitedOnceFromTheFirstOn(t *testing.T) {
	var got []string
	(&view.Scan{Replica: stored(t, "10/a", "20/a", "20/b", "30/a")}).Groups("t", []byte("15"), func(group []byte) bool {
		got = append(got, string(group))
		return true
	})
	if want := []string{"20", "30"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

type brokenDisk struct{ changelog.Replica }

var errDisk = errors.New("the disk is broken")

func (brokenDisk) Scan(_, _ []byte, _ func(key, value []byte) bool) error { return errDisk }

func TestAFailedReadIsNotAnEmptyAnswer(t *testing.T) {
	if err := fault.Catch(func() { members(&view.Scan{Replica: brokenDisk{}}, "g", 10) }); !errors.Is(err, errDisk) {
		t.Errorf("the error is %v", err)
	}
}
