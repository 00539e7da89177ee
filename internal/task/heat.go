package task

import (
	"hash/crc32"

	"github.com/panestream/panestream/internal/flow"
)

// HeatRound is the least time, by the clock, over which a [Load] is measured.
const HeatRound = 60_000

// A Load is an estimate of the records that one task gave one stateful step in a round.
type Load struct {
	Step        string
	Task, Tasks int32
	PerSecond   float64
	// OneKey is the share of them that had the key which led the round before.
	OneKey float64
}

// A heat looks for a key that has most of the samples. One round elects
// it by Boyer and Moore's majority vote, and the next counts it.
type heat struct {
	since            int64
	begun, elected   bool
	candidate, rival uint32 // hashes
	samples, hits    int64
	lead             int64 // of the rival
}

func (h *heat) sample(key []byte) {
	hash := crc32.ChecksumIEEE(key)
	if h.samples++; h.elected && hash == h.candidate {
		h.hits++
	}
	if h.lead == 0 {
		h.rival = hash
	}
	if hash == h.rival {
		h.lead++
	} else {
		h.lead--
	}
}

// endRound returns the rate and the share of a round that has lasted long enough, and starts the next.
func (h *heat) endRound(now int64) (load Load, ended bool) {
	if !h.begun {
		*h = heat{since: now, begun: true}
	}
	if now-h.since < HeatRound {
		return load, false
	}
	load.PerSecond, load.OneKey = float64(h.samples*flow.SampleGap*1000)/float64(now-h.since), float64(h.hits)/float64(max(h.samples, 1))
	*h = heat{since: now, begun: true, elected: h.lead > 0, candidate: h.rival}
	return load, true
}

// survey follows a step's load and size, at a commit.
func (counts *Counts) survey(t *Task, st *state) {
	if load, ended := st.heat.endRound(t.ctx.Now); ended {
		load.Step, load.Task, load.Tasks = st.name, t.partition, t.set.cfg.Layout.Tasks[t.stage.Name]
		counts.Loads = append(counts.Loads, load)
	}
	t.watchSize(st)
}
