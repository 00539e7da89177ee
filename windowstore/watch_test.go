package windowstore

import (
	"errors"
	"testing"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
)

func TestAWatchChecksOnlyWhatHasChangedSince(t *testing.T) {
	f := newFixture(t)
	texts := NewTable(f.store, "texts", codec.Bytes, false)
	put := func(key string, size int) {
		value, _ := texts.Edit(nil, []byte(key))
		*value = make([]byte, size)
	}
	put("before", 200)
	check := f.store.Watch()
	put("small", 10)
	if err := fault.Catch(check); err != nil {
		t.Fatal(err)
	}
	put("small", 200)
	if err := fault.Catch(check); !errors.Is(err, wire.ErrStateLimit) {
		t.Fatalf("a value past the limit gives %v", err)
	}
	f.commit()
	f.reopen(t)
	texts = NewTable(f.store, "texts", codec.Bytes, false)
	for _, key := range []string{"before", "small"} {
		if value := texts.Get(nil, []byte(key)); value == nil || len(*value) != 200 {
			t.Errorf("the flush did not store %q", key)
		}
	}
}
