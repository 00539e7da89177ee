package aggregation

import (
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/operator"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
	"github.com/panestream/panestream/windowstore"
)

// A cellFinder is a layout that can find the windows that a signal is for.
type cellFinder interface {
	// eachCell visits every window, or all of one key's. It returns false if it stopped
	// because memory is full, and then goes on from there unless it is told to restart.
	eachCell(key []byte, restart bool, visit func(key []byte, w window.Window)) (done bool)
}

// receiveSignal stores a signal, since firing every window may take several
// commits. The task reads nothing more until deliverSignal is done. A null or
// empty key signals every key.
func (p *panes[A]) receiveSignal(m *flow.Meta, _ struct{}) {
	if !m.Retraction {
		p.signals.Edit(nil, m.Key)
		p.unsignalled, p.site.NeedsAdvance = false, true
	}
}

func (p *panes[A]) deliverSignal() (done bool) {
	if p.unsignalled {
		return true
	}
	done = true
	p.signals.Scan(nil, func(target []byte, _ *struct{}) bool {
		done = p.finder.eachCell(target, !p.signalling, func(key []byte, w window.Window) {
			if c := p.edit(key, w); c != nil && p.trigger.Signal(&c.needExtra().trigger) {
				p.consult(key, w, c)
			}
		})
		p.signalling = !done
		if done {
			p.signals.Delete(nil, target)
		}
		return done
	})
	p.unsignalled = done
	return done
}

// A keyIndex finds a key's windows where cells are stored by window. It is built
// at the first signal for one key, since many steps never get one.
type keyIndex[A any] struct {
	all     *windowstore.Sweep[cell[A]]
	windows *windowstore.Table[struct{}] // by key and window
	state   *int64
}

const unindexed, indexing, indexed = 0, 1, 2

func newKeyIndex[A any](store *windowstore.Store, cells *windowstore.Table[cell[A]]) *keyIndex[A] {
	return &keyIndex[A]{cells.Pass(groupWidth, wire.NoTime), windowstore.NewTable(store, "i", operator.Nothing, true), store.Number(unindexed)}
}

func (x *keyIndex[A]) add(key []byte, w window.Window) {
	if x != nil && *x.state != unindexed {
		x.windows.Edit(key, appendGroup(nil, w))
	}
}

func (x *keyIndex[A]) remove(key, group []byte) {
	if x != nil && *x.state != unindexed {
		x.windows.Delete(key, group)
	}
}

func (x *keyIndex[A]) eachCell(key []byte, restart bool, visit func([]byte, window.Window)) bool {
	if restart {
		x.all.Restart()
	}
	if len(key) == 0 {
		return x.all.Through(wire.EndOfTime, func(group, key []byte, _ *cell[A]) { visit(key, readGroup(group)) })
	}
	if *x.state != indexed {
		*x.state = indexing
		if !x.all.Through(wire.EndOfTime, func(group, key []byte, _ *cell[A]) { x.windows.Edit(key, group) }) {
			return false
		}
		*x.state = indexed
	}
	for _, group := range x.windows.Keys(key) {
		visit(key, readGroup(group))
	}
	return true
}

func (s *sessions[A]) eachCell(key []byte, restart bool, visit func([]byte, window.Window)) bool {
	visitKey := func(_, key []byte, _ *int64) {
		if k := s.keys.Get(nil, key); k != nil {
			for _, live := range k.live {
				visit(key, live.Window)
			}
		}
	}
	if len(key) > 0 {
		visitKey(nil, key, nil)
		return true
	}
	if restart {
		s.everyKey.Restart()
	}
	return s.everyKey.Through(wire.EndOfTime, visitKey)
}
