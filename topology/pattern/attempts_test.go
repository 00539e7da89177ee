package pattern

import (
	"reflect"
	"testing"
)

func FuzzAttempts(f *testing.F) {
	stored := []byte{20, 1, 2, 6, 4, 0, 2, 2, 2}
	if got, err := (attemptsCodec{}).Decode(stored); err != nil || !reflect.DeepEqual(got, []attempt{{10, true, []taken{{span{3, 5}, 0}, {span{6, 7}, 1}}}}) {
		f.Fatalf("the stored form reads as %v, %v", got, err)
	}
	f.Add(stored)
	f.Fuzz(func(t *testing.T, data []byte) {
		var c attemptsCodec
		if attempts, err := c.Decode(data); err == nil {
			encoded, _ := c.Append(nil, attempts)
			if again, err := c.Decode(encoded); err != nil || !reflect.DeepEqual(again, attempts) {
				t.Fatalf("%v came back as %v, %v", attempts, again, err)
			}
		}
	})
}
