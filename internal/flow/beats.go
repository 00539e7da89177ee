package flow

import (
	"github.com/panestream/panestream/internal/millis"
	"github.com/panestream/panestream/internal/wire"
)

// Beats are the watermarks at which some steps may act. Between two of them a
// watermark moves nothing, so nobody needs to hear of it. The zero Beats is every watermark.
type Beats struct {
	Known bool
	Times []Beat
}

// A Beat is the times Offset + n × Every.
type Beat struct{ Every, Offset int64 }

// Next returns the first beat after a watermark, or wire.EndOfTime.
func (b Beats) Next(watermark int64) int64 {
	if watermark == wire.EndOfTime {
		return watermark
	}
	if !b.Known || watermark < -wire.MaxEventTime || watermark > wire.MaxEventTime {
		return watermark + 1
	}
	next := wire.EndOfTime
	for _, t := range b.Times {
		next = min(next, millis.Floor(watermark, t.Every, t.Offset)+t.Every)
	}
	return next
}
