package clocking

import (
	"encoding/binary"

	"github.com/panestream/panestream/internal/wire"
)

// Senders merges the watermarks of the tasks that write one partition. It holds
// at wire.NoTime until each has reported.
type Senders struct {
	marks  []int64
	holder int32
}

// Report takes the marks of one record, which also says how many senders there are.
func (s *Senders) Report(senders int32, marks []wire.Mark) {
	rescan := len(s.marks) < int(senders)
	for len(s.marks) < int(senders) {
		s.marks = append(s.marks, wire.NoTime)
	}
	for _, m := range marks {
		if m.Watermark > s.marks[m.Sender] {
			s.marks[m.Sender], rescan = m.Watermark, rescan || m.Sender == s.holder
		}
	}
	if rescan {
		s.findHolder()
	}
}

func (s *Senders) findHolder() {
	s.holder = 0
	for sender, mark := range s.marks {
		if mark < s.marks[s.holder] {
			s.holder = int32(sender)
		}
	}
}

// Least returns the merged watermark and the sender that holds it, or -1 if none has reported.
func (s *Senders) Least() (watermark int64, holder int32) {
	if len(s.marks) == 0 {
		return wire.NoTime, -1
	}
	return s.marks[s.holder], s.holder
}

// Append encodes the marks, each as its distance from the one before.
func (s *Senders) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(s.marks)))
	previous := int64(0)
	for _, mark := range s.marks {
		dst, previous = binary.AppendVarint(dst, mark-previous), mark
	}
	return dst
}

// Load decodes what Append wrote.
func (s *Senders) Load(data []byte) error {
	r := wire.Reader{Rest: data}
	s.marks = make([]int64, r.Count())
	previous := int64(0)
	for i := range s.marks {
		previous += r.Int()
		s.marks[i] = previous
	}
	s.findHolder()
	return r.Err()
}
