package topicio

import (
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/fault"
	"github.com/panestream/panestream/internal/flow"
	"github.com/panestream/panestream/internal/watermarking"
	"github.com/panestream/panestream/internal/wire"
)

// An announcer sends a task's watermark down a topic, at each commit after it
// has moved, and once when the task opens. A thrifty commit leaves out one that has passed no beat.
type announcer struct {
	site *flow.Site
	mark flow.OutgoingMark
	owed bool
	beat int64 // the first after the watermark that was last sent
}

func newAnnouncer(site *flow.Site, topic string) *announcer {
	return &announcer{site: site, mark: flow.OutgoingMark{Topic: topic, Senders: site.Senders, Watermark: wire.NoTime}, beat: wire.NoTime}
}

func (a *announcer) advance(in []int64) (int64, bool) {
	watermark := in[0]
	// The end of a batch is not the end of the application that reads a link.
	silent := a.site.Partition >= a.site.Senders || a.mark.Link && watermark == wire.EndOfTime
	if watermark <= a.mark.Watermark || silent {
		return watermark, true
	}
	if !a.owed {
		a.site.Must(func() { a.mark.Partitions, _ = a.site.Describe(a.mark.Topic) })
	}
	a.mark.Watermark, a.owed, a.site.Unsealed = watermark, true, true
	a.site.Due = a.site.Due || watermark >= a.beat
	return watermark, true
}

func (a *announcer) seal() {
	switch {
	case !a.owed:
	case a.site.Thrifty && a.mark.Watermark < a.beat:
		a.site.Unsealed = true
	default:
		a.site.Marks, a.owed, a.beat = append(a.site.Marks, a.mark), false, a.site.Beats.Next(a.mark.Watermark)
	}
}

// A listener is the half of an inlet that takes watermarks from upstream tasks.
type listener struct {
	from     wire.Partition
	senders  watermarking.Senders
	envelope wire.Envelope
}

// open parses an envelope and takes its marks. It reports whether they raised the watermark.
func (l *listener) open(data []byte) (raised bool) {
	if err := l.envelope.Parse(data); errors.Is(err, wire.ErrNewerFormat) {
		fault.Halt(fmt.Errorf("topic %s: %w", l.from.Topic, err))
	} else if err != nil {
		fault.Reject(wire.Undecodable, err)
	}
	if len(l.envelope.Marks) == 0 {
		return false
	}
	before := l.watermark()
	l.senders.Report(l.envelope.Senders, l.envelope.Marks)
	return l.watermark() > before
}

func (l *listener) watermark() int64 {
	watermark, _ := l.senders.Least()
	return watermark
}

func (l *listener) Holder() int32 {
	_, holder := l.senders.Least()
	return holder
}

func (l *listener) CaughtUp(int64) int64 { return wire.NoTime }

const listenerFormat = "senders"

func (l *listener) Append(dst []byte) ([]byte, error) {
	return l.senders.Append(wire.AppendString(dst, listenerFormat)), nil
}

func (l *listener) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	if string(r.Bytes()) != listenerFormat {
		return nil // the topic was a plain source before
	}
	return l.senders.Load(r.Rest)
}
