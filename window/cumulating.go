package window

import (
	"errors"
	"fmt"
	"time"

	"github.com/panestream/panestream/internal/millis"
)

// Cumulating turns each fixed or calendar window into a series that share its start, and
// end at each multiple of every after that, and at its end: "today so far, each minute".
// A key has a pane in each from that of its first record on. Call it after [Kind.Offset].
func (k Kind) Cumulating(every time.Duration) Kind {
	var longest int64
	switch periods := k.declared.Assigner.(type) {
	case calendar:
		longest = periods.longest()
	case sliding:
		if periods.size == periods.every && !periods.phased {
			longest = periods.size
		}
	}
	if longest == 0 {
		return k.refuse("Cumulating", "fixed and calendar windows")
	}
	step, err := millis.FromDuration("the distance between windows' ends", every, time.Millisecond)
	step = max(1, step)
	if err == nil && longest/step > maxOverlap {
		err = fmt.Errorf("%s, cumulating every %v, put a record in more than %d windows; end them less often", k.declared.Name, every, maxOverlap)
	}
	periods, _ := k.declared.Assigner.(Assigner[struct{}])
	k.declared.Shape.Cumulating = step
	c := builtIn(cumulating{periods, step}, errors.Join(k.declared.Err, err), k.declared.Shape)
	c.declared.Cumulates = (longest + step - 1) / step
	return c
}

type cumulating struct {
	periods Assigner[struct{}]
	every   int64
}

// Period implements triggering.Cumulator.
func (c cumulating) Period(t int64) (start, end, every int64) {
	period := c.periods.Assign(nil, nil, t, struct{}{})[0]
	return period.Start, period.End, c.every
}

func (c cumulating) Assign(dst []Window, _ []byte, t int64, _ struct{}) []Window {
	start, last, _ := c.Period(t)
	for end := millis.Floor(t, c.every, start) + c.every; end < last; end += c.every {
		dst = append(dst, Window{start, end})
	}
	return append(dst, Window{start, last})
}
