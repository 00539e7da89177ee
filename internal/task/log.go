package task

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/windowstore"
)

// A task's watermark log is a store with an entry for each input topic: the
// position, the watermark, and the state of the inlet.

func (t *Task) openLog() {
	st := t.openState(t.stage.Name+"_watermarks", t.stage.Changelogs[0], "watermarks")
	t.log = windowstore.NewTable(st.store, "i", codec.Bytes, false)
}

func (t *Task) loadInput(in *input) {
	in.watermark = wire.NoTime
	logged := t.log.Get(nil, []byte(in.partition.Topic))
	if logged == nil {
		return
	}
	r := wire.Reader{Rest: *logged}
	position, watermark := r.Int(), r.Int()
	err := r.Err()
	if err == nil {
		err = in.inlet.Load(r.Rest)
	}
	if err != nil {
		fault.Halt(fmt.Errorf("the stored watermark of %s[%d]: %w", in.partition.Topic, t.partition, err))
	}
	if in.watermark = watermark; in.committed < 0 {
		in.committed = position
	}
}

func (t *Task) logInput(in *input) {
	logged, _ := t.log.Edit(nil, []byte(in.partition.Topic))
	var err error
	if *logged, err = in.inlet.Append(binary.AppendVarint(binary.AppendVarint((*logged)[:0], in.position), in.watermark)); err != nil {
		fault.Halt(fmt.Errorf("store the watermark of %s[%d]: %w", in.partition.Topic, t.partition, err))
	}
}
