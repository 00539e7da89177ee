package changelog

import (
	"encoding/binary"
	"slices"
)

// A Writer turns changes of state into changelog records.
type Writer struct {
	// Emit receives each record. A nil value is a tombstone. The slices are reused.
	Emit func(key, value []byte)

	key, value []byte
}

// Header logs what describes the partition as a whole.
func (w *Writer) Header(header []byte) {
	w.value = append(append(w.value[:0], version), header...)
	w.Emit(append(w.key[:0], headerKey), w.value)
}

// Put logs an entry whose previous value had oldParts parts, and returns the
// number that it has now: none, unless it is large.
func (w *Writer) Put(key, value []byte, oldParts int) (parts int) {
	if len(value) > partBytes {
		for part := range slices.Chunk(value, partBytes) {
			w.part(key, parts, part)
			parts++
		}
		value = nil
	}
	w.value = append(binary.AppendUvarint(w.value[:0], uint64(parts)), value...)
	w.Emit(key, w.value)
	w.deleteParts(key, parts, oldParts)
	return parts
}

// Delete logs the removal of an entry whose value had oldParts parts.
func (w *Writer) Delete(key []byte, oldParts int) {
	w.Emit(key, nil)
	w.deleteParts(key, 0, oldParts)
}

func (w *Writer) deleteParts(key []byte, from, to int) {
	for part := from; part < to; part++ {
		w.part(key, part, nil)
	}
}

func (w *Writer) part(key []byte, part int, value []byte) {
	w.key = appendPartKey(w.key[:0], key, part)
	w.Emit(w.key, value)
}
