package processing

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/finding"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
)

// StandingFormat is that of the map in which a retracting output keeps what stands. Under
// a window is how many values stand in it, and under a window and a digest a count and that value.
const StandingFormat = "standing/1 of "

// SharedTombstones is the finding that a retraction's tombstone may delete another result.
const SharedTombstones finding.Kind = "shared-tombstones"

// Standing returns the [Slot.Screen] of a retracting output, which refuses a retraction of what does not stand.
func Standing[V any](output, kept *Slot, values codec.Codec[V]) func(*Machine, *flow.Meta, any) {
	return func(m *Machine, meta *flow.Meta, value any) {
		typed, _ := value.(V)
		standing{m.State(kept), output, windowID(meta)}.note(meta.Retraction, flow.Encode(nil, values, typed, "output"), func(stored []byte) []byte {
			return operator.Respell(m.site, values, stored)
		})
	}
}

func windowID(meta *flow.Meta) []byte {
	if !meta.Windowed {
		return []byte{0}
	}
	return binary.AppendVarint(binary.AppendVarint([]byte{1}, meta.Start), meta.End)
}

// standing is what an output has emitted for one key and window, and not retracted.
type standing struct {
	*State
	output *Slot
	window []byte
}

func (s standing) note(retraction bool, value []byte, respell func([]byte) []byte) {
	digest := sha256.Sum256(value)
	id := slices.Concat(s.window, digest[:16])
	if !retraction {
		s.count(id, value, 1)
		s.count(s.window, nil, 1)
		return
	}
	if s.Get(id) == nil {
		id = s.find(value, respell)
	}
	s.count(id, value, -1)
	if s.count(s.window, nil, -1) > 0 && s.output.Tombstones {
		s.m.site.Warn(SharedTombstones, s.m.site.Name, func() string {
			return fmt.Sprintf("step %q retracted a value of output %q while another stood for the same key, and the sink's tombstone deletes that too; "+
				"retract before you emit, or aggregate the output under the topic's key", s.m.site.Name, s.output.Name)
		})
	}
}

// find looks for a value that was stored before its type or schema changed.
func (s standing) find(value []byte, respell func([]byte) []byte) []byte {
	for _, id := range s.IDs() {
		if data := s.Get(id); data != nil && len(id) > len(s.window) && string(id[:len(s.window)]) == string(s.window) {
			if _, stored := s.split(data); string(respell(stored)) == string(value) {
				return id
			}
		}
	}
	s.m.reject(wire.StepFailed, "output %q retracts a value that does not stand for this key; retract only what it has emitted, once, "+
		"with the same window and a value that encodes the same, within any time to live", s.output.Name)
	return nil
}

func (s standing) split(data []byte) (count int64, value []byte) {
	r := wire.Reader{Rest: data}
	count = r.Int()
	return count, r.Rest
}

// count changes how often something stands. An entry keeps the value that it was made with.
func (s standing) count(id, value []byte, by int64) (now int64) {
	if data := s.Get(id); data != nil {
		now, value = s.split(data)
	}
	if now += by; now <= 0 {
		s.Delete(id)
	} else {
		s.Put(id, append(flow.Encode(nil, operator.Varint, now, "count"), value...))
	}
	return now
}
