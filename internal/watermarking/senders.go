package watermarking

import (
	"encoding/binary"

	"github.com/panestream/panestream/internal/wire"
)

// Senders merges the watermarks of the tasks that write one partition. It holds
// at wire.NoTime until each has reported.
type Senders struct {
	marks  []int64
	holder int32

	// A stage has fewer tasks once its input is a smaller topic, and the others
	// never report again. A lower count alone does not tell that from a stale
	// report while a topic grows, so it is sender 0's own count that must fall.
	stated  int // by sender 0, in its latest report
	retired int // the senders at the end of marks that are left out
}

// Report takes the marks of one record, which also says how many senders there are.
func (s *Senders) Report(senders int32, marks []wire.Mark) {
	rescan := len(s.marks) < int(senders)
	for len(s.marks) < int(senders) {
		s.marks, s.retired = append(s.marks, wire.NoTime), 0
	}
	for _, m := range marks {
		if count := int(senders); m.Sender == 0 && count != s.stated {
			if count < s.stated || s.retired > 0 {
				s.retired, rescan = len(s.marks)-count, true
			}
			s.stated = count
		}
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
	for sender, mark := range s.marks[:len(s.marks)-s.retired] {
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

// Append encodes the marks, each as its distance from the one before, and then
// sender 0's count and the number retired, unless that count is theirs.
func (s *Senders) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(s.marks)))
	previous := int64(0)
	for _, mark := range s.marks {
		dst, previous = binary.AppendVarint(dst, mark-previous), mark
	}
	if s.stated != len(s.marks) {
		dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(s.stated)), uint64(s.retired))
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
	if s.stated, s.retired = len(s.marks), 0; len(r.Rest) > 0 {
		stated, retired := r.Uint(), r.Uint()
		if count := uint64(len(s.marks)); stated > count || retired >= count {
			return wire.ErrCorrupt
		}
		s.stated, s.retired = int(stated), int(retired)
	}
	s.findHolder()
	return r.Err()
}
