package wire

import (
	"hash/crc32"
	"hash/fnv"
)

// A Partitioner is a way in which producers place keys. Each takes a hash that does not
// depend on the number of partitions, modulo that number. The names are stored.
type Partitioner string

// Murmur2 is that of Kafka's Java client, franz-go and panestream.
const Murmur2 Partitioner = "murmur2"

const (
	byCRC32        Partitioner = "crc32"           // librdkafka's default
	byFNV          Partitioner = "fnv1a"           // sarama's default, and kafka-go's Hash
	byReferenceFNV Partitioner = "fnv1a-reference" // their variant that drops the sign bit
)

// Partitioners lists those that are known, the likeliest first.
func Partitioners() []Partitioner { return []Partitioner{Murmur2, byCRC32, byFNV, byReferenceFNV} }

// Place returns a key's partition.
func (p Partitioner) Place(key []byte, partitions int32) int32 {
	switch p {
	case byCRC32:
		return int32(crc32.ChecksumIEEE(key) % uint32(partitions))
	case byFNV, byReferenceFNV:
		h := fnv.New32a()
		_, _ = h.Write(key) // a hash never fails
		if p == byReferenceFNV {
			return int32(h.Sum32()&0x7fffffff) % partitions
		}
		rest := int32(h.Sum32()) % partitions
		return max(rest, -rest)
	default:
		return PartitionOf(key, partitions)
	}
}
