package disk

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/internal/wire"
)

// formatVersion covers the keys and values below. It is stored in the instance file.
const formatVersion = 1

// A key is a namespace of four bytes, a kind, and the changelog's own key.
// Namespace 0 is the catalog: its keys name partitions, its values namespaces.
const (
	kindCheckpoint byte = iota
	kindRecord
	kindEnd // sorts after every key of the namespace

	catalog   uint32 = 0
	prefixLen int    = 5
)

func appendKey(dst []byte, namespace uint32, kind byte, key []byte) []byte {
	return append(append(binary.BigEndian.AppendUint32(dst, namespace), kind), key...)
}

func catalogKey(p wire.Partition) []byte {
	return append(binary.BigEndian.AppendUint32(appendKey(nil, catalog, kindRecord, nil), uint32(p.Index)), p.Topic...)
}

func parseCatalogEntry(key, value []byte) (wire.Partition, uint32, error) {
	if len(key) < prefixLen+4 || len(value) != 4 {
		return wire.Partition{}, 0, fmt.Errorf("%w: a catalog entry", wire.ErrCorrupt)
	}
	p := wire.Partition{Topic: string(key[prefixLen+4:]), Index: int32(binary.BigEndian.Uint32(key[prefixLen:]))}
	return p, binary.BigEndian.Uint32(value), nil
}

func appendCheckpoint(dst []byte, c Checkpoint) []byte {
	dst = binary.BigEndian.AppendUint64(dst, uint64(c.Offset))
	dst = binary.BigEndian.AppendUint64(dst, uint64(c.CaughtUpAt))
	return append(append(dst, c.TopicID[:]...), c.ClusterID...)
}

func parseCheckpoint(b []byte) (Checkpoint, error) {
	if len(b) < 32 {
		return Checkpoint{}, fmt.Errorf("%w: a checkpoint", wire.ErrCorrupt)
	}
	return Checkpoint{
		Offset: int64(binary.BigEndian.Uint64(b)), CaughtUpAt: int64(binary.BigEndian.Uint64(b[8:])),
		TopicID: [16]byte(b[16:32]), ClusterID: string(b[32:]),
	}, nil
}
