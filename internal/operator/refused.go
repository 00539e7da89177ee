package operator

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"slices"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/wire"
)

// refusedPanes are the panes that were set aside behind a repartition. The step
// that sent them cannot know, and may retract them. Such a retraction is set
// aside too, since it would take away what was never added.
type refusedPanes struct {
	kept     bool
	lateness int64
	panes    []refusedPane // oldest first; equal panes stand in for one another
}

type refusedPane struct {
	sum    uint64
	end    int64
	reason wire.Reason
}

// maxRefusedPanes bounds the list, which every commit writes.
const maxRefusedPanes = 4096

// sumOf is the same for a pane and its retraction.
func sumOf(key []byte, e *wire.Envelope) uint64 {
	name := binary.AppendVarint(binary.AppendVarint(wire.AppendBytes(nil, key), e.Start), e.End)
	h := fnv.New64a()
	_, _ = h.Write(wire.AppendBytes(binary.AppendVarint(name, e.Index), e.Payload)) // a hash never fails
	return h.Sum64()
}

func (r *refusedPanes) find(key []byte, e *wire.Envelope) int {
	sum := sumOf(key, e)
	return slices.IndexFunc(r.panes, func(p refusedPane) bool { return p.sum == sum })
}

// screen rejects the retraction of a refused pane, and forgets a pane that is sent back.
func (r *refusedPanes) screen(ctx *flow.Context, key []byte, e *wire.Envelope) {
	if !e.Retraction && !e.Resent {
		return
	}
	switch i := r.find(key, e); {
	case i < 0:
	case e.Retraction:
		fault.Reject(r.panes[i].reason, errors.New("the pane that it retracts was set aside; send both back, or neither"))
	default:
		ctx.Touch() // so that, if the pane fails again, a replay brings the entry back
		r.panes = slices.Delete(r.panes, i, i+1)
	}
}

// note learns of a record that has been set aside.
func (r *refusedPanes) note(key []byte, e *wire.Envelope, reason wire.Reason) {
	switch {
	case !r.kept || !e.IsPane || e.Last:
	case e.Retraction:
		if i := r.find(key, e); i >= 0 {
			r.panes = slices.Delete(r.panes, i, i+1)
		}
	case !e.Resent || r.find(key, e) < 0:
		r.panes = append(r.panes[max(0, len(r.panes)+1-maxRefusedPanes):], refusedPane{sumOf(key, e), e.End, reason})
	}
}

// append stores the panes that can still be retracted.
func (r *refusedPanes) append(dst []byte, watermark int64) []byte {
	r.panes = slices.DeleteFunc(r.panes, func(p refusedPane) bool { return watermark > wire.Shift(p.end, r.lateness) })
	dst = binary.AppendUvarint(dst, uint64(len(r.panes)))
	for _, p := range r.panes {
		dst = wire.AppendString(binary.AppendVarint(binary.AppendUvarint(dst, p.sum), p.end), string(p.reason))
	}
	return dst
}

func (r *refusedPanes) load(in *wire.Reader) {
	for range in.Count() {
		r.panes = append(r.panes, refusedPane{in.Uint(), in.Int(), wire.Reason(in.Bytes())})
	}
}
