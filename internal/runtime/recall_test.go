package runtime

import (
	"bytes"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/panestream/panestream/internal/disk"
)

type countedRows struct {
	disk.Reader
	rows  map[string][]byte
	reads int
}

func (c *countedRows) Get(key []byte) ([]byte, error) {
	c.reads++
	return c.rows[string(key)], nil
}

func (*countedRows) Rest() {}

func TestARecallerAnswersAsItsReaderAndForgetsAtARest(t *testing.T) {
	table, random := &countedRows{rows: map[string][]byte{}}, rand.New(rand.NewPCG(1, 2))
	r := &recaller{Reader: table}
	const rounds, gets, keys = 20, 1000, 150
	for round := range rounds {
		for key := range keys {
			table.rows[strconv.Itoa(key)] = [][]byte{nil, {}, {byte(round)}, {byte(key)}, make([]byte, mostRecalled)}[random.IntN(5)]
		}
		for range gets {
			key := strconv.Itoa(random.IntN(keys))
			if got, _ := r.Get([]byte(key)); !bytes.Equal(got, table.rows[key]) || (got == nil) != (table.rows[key] == nil) {
				t.Fatalf("round %d: %s gives %v, want %v", round, key, got, table.rows[key])
			}
		}
		r.Rest()
	}
	if table.reads > rounds*gets/2 {
		t.Errorf("%d of %d reads reached the disk", table.reads, rounds*gets)
	}
}
