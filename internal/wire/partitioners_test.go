package wire

import "testing"

// The hashes of "123456789" are the published check values: 0xcbf43926 for CRC-32, and 0xbb86b11c for FNV-1a.
func TestPartitionersPlaceAsTheirClientsDo(t *testing.T) {
	const partitions = 1000
	for by, want := range map[Partitioner]int32{
		byCRC32: 0xcbf43926 % partitions, byFNV: (1<<32 - 0xbb86b11c) % partitions, byReferenceFNV: 0x3b86b11c % partitions,
	} {
		if got := by.Place([]byte("123456789"), partitions); got != want {
			t.Errorf("%s gives %d, want %d", by, got, want)
		}
	}
}
