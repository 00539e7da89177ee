package changelog

import (
	"bytes"
	"errors"
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

func TestLargeValuesLeaveNoPartsBehind(t *testing.T) {
	replica := NewMemory()
	w := Writer{Emit: func(key, value []byte) {
		if len(value) > partBytes+1 {
			t.Fatalf("a record of %d bytes", len(value))
		}
		replica.Apply(key, value)
	}}
	key, parts := AppendGroup(AppendTable(nil, "t"), ""), 0
	for i, size := range []int{0, partBytes, 4*partBytes + 1, partBytes + 1, 3, 2 * partBytes} {
		want := bytes.Repeat([]byte{byte(i)}, size)
		parts = w.Put(key, want, parts)
		stored, _ := replica.Get(key)
		if got, read, err := ReadValue(replica, key, stored); err != nil || !bytes.Equal(got, want) || read != parts || replica.entries.Len() != 1+parts {
			t.Fatalf("size %d: read %d bytes in %d parts of %d records: %v", size, len(got), read, replica.entries.Len(), err)
		}
	}
	if w.Delete(key, parts); replica.entries.Len() != 0 {
		t.Errorf("%d records are left", replica.entries.Len())
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	replica := NewMemory()
	replica.Apply([]byte{headerKey}, []byte{version + 1})
	if _, err := ReadHeader(replica); !errors.Is(err, wire.ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add("table", "group", []byte("member"))
	f.Fuzz(func(t *testing.T, table, group string, member []byte) {
		ParseKey(member)
		_, _, _ = ReadValue(NewMemory(), nil, member)
		gotTable, gotGroup, gotMember, ok := ParseKey(append(AppendGroup(AppendTable(nil, table), group), member...))
		if !ok || string(gotTable) != table || string(gotGroup) != group || !bytes.Equal(gotMember, member) {
			t.Errorf("got %q %q %q", gotTable, gotGroup, gotMember)
		}
	})
}
