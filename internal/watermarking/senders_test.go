package watermarking

import (
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

func TestSendersFollowTheSizeOfTheirStage(t *testing.T) {
	type report struct {
		count, sender   int32
		mark, wantLeast int64
	}
	for name, reports := range map[string][]report{
		"a stage that shrinks leaves its lost tasks out, whatever they still say": {
			{3, 0, 10, wire.NoTime}, {3, 1, 10, wire.NoTime}, {3, 2, 10, 10},
			{2, 1, 30, 10}, {2, 0, 20, 20}, {3, 2, 11, 20}, {2, 0, 40, 30},
			{3, 0, 50, 11}, {3, 2, 60, 30},
		},
		"a stale count does not drop the new tasks of one that grows": {
			{1, 0, 10, 10}, {2, 1, 5, 5}, {1, 0, 20, 5}, {1, 0, 30, 5}, {2, 0, 40, 5}, {2, 1, 50, 40},
		},
	} {
		for _, restored := range []bool{false, true} {
			var s Senders
			for i, r := range reports {
				s.Report(r.count, []wire.Mark{{Sender: r.sender, Watermark: r.mark}})
				if restored {
					stored := s.Append(nil)
					s = Senders{}
					if err := s.Load(stored); err != nil {
						t.Fatal(err)
					}
				}
				if least, _ := s.Least(); least != r.wantLeast {
					t.Errorf("%s (restored %v): after report %d the watermark is %d, want %d", name, restored, i, least, r.wantLeast)
				}
			}
		}
	}
}
