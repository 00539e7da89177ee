package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/redact"
	"github.com/panestream/panestream/internal/task/ledger"
	"github.com/panestream/panestream/internal/wire"
)

// recentOffsets is how much of the dead-letter topic's end status reads.
const recentOffsets = 1000

type lettersStatus struct {
	// Count is exact if the whole topic was read. Otherwise it takes each earlier offset for a letter.
	Count      int64            `json:"count"`
	Exact      bool             `json:"exact"`
	Reasons    map[string]int64 `json:"recent_reasons"`
	Latest     *latestLetter    `json:"latest,omitempty"`
	Unreadable string           `json:"unreadable,omitempty"` // why there are no figures

	lastBad map[wire.Partition]int64 // the greatest offset of each input that is a letter, and not a late one
}

type latestLetter struct {
	Time   string `json:"time"`
	Reason string `json:"reason"`
	Error  string `json:"error"`
}

type findingStatus struct {
	Kind string `json:"kind"`
	Step string `json:"step,omitempty"`
	Text string `json:"text,omitempty"` // only of what this command finds itself
}

// readLetters never fails, so that status works without the topic, or the right to read it.
func (k *cluster) readLetters(ctx context.Context, app *application) lettersStatus {
	s := lettersStatus{Exact: true, Reasons: map[string]int64{}, lastBad: map[wire.Partition]int64{}}
	topic := plan.DeadLetterTopic(app.id)
	err := fmt.Errorf("there is no topic %s, or no ACL to describe it", topic)
	if slices.Contains(app.internal, topic) {
		err = s.read(ctx, k, topic)
	}
	if err != nil {
		return lettersStatus{Reasons: map[string]int64{}, Unreadable: err.Error()}
	}
	if s.Latest != nil {
		s.Latest.Error = redact.Text(s.Latest.Error)
	}
	return s
}

func (s *lettersStatus) read(ctx context.Context, k *cluster, topic string) error {
	ctx, cancel := k.step(ctx)
	defer cancel()
	starts, ends, err := k.locate(ctx, position{}, topic)
	if err != nil {
		return err
	}
	// The topic has one partition unless someone made it otherwise. One offset then serves them all.
	var from position
	ends.Each(func(end kadm.Offset) { from.offset = max(from.offset, end.At-recentOffsets) })
	ends.Each(func(end kadm.Offset) { s.Count += max(0, min(from.offset, end.At)-starts[topic][end.Partition].At) })
	s.Exact = s.Count == 0
	return k.scan(ctx, topic, from, false, func(r *kgo.Record) error {
		s.add(r)
		return nil
	})
}

func (s *lettersStatus) add(r *kgo.Record) {
	reason, at := header(r, wire.HeaderReason), wire.FormatTime(r.Timestamp.UnixMilli())
	s.Count++
	s.Reasons[reason]++
	if s.Latest == nil || at >= s.Latest.Time {
		s.Latest = &latestLetter{Time: at, Reason: reason, Error: header(r, wire.HeaderError)}
	}
	if from, ok := wire.SourceOf(recordOf(r)); ok && reason != string(wire.Late) {
		s.lastBad[from.Partition] = max(s.lastBad[from.Partition], from.Offset)
	}
}

// endsBadly reports that the last record read from a partition is a dead letter.
func (s lettersStatus) endsBadly(p partitionStatus) bool {
	offset, ok := s.lastBad[wire.Partition{Topic: p.stored, Index: p.Partition}]
	return ok && offset == p.Committed-1
}

func (s lettersStatus) print(c *console) {
	switch {
	case s.Unreadable != "":
		c.printf("Dead letters: not known, as %s.\n", printable(s.Unreadable))
		return
	case s.Exact:
		c.printf("Dead letters: %d.", s.Count)
	default:
		c.printf("Dead letters: at most %d.", s.Count)
	}
	if s.Latest != nil {
		var reasons []string
		for _, reason := range slices.Sorted(maps.Keys(s.Reasons)) {
			reasons = append(reasons, strconv.FormatInt(s.Reasons[reason], 10)+" "+printable(reason))
		}
		c.printf(" Most recently: %s.\n  latest  %s  %s: %s", strings.Join(reasons, ", "), s.Latest.Time, printable(s.Latest.Reason), printable(s.Latest.Error))
	}
	c.printf("\n")
}

// findingsOf gathers what the instances have published, and compares their samples of keys.
func findingsOf(partitions []partitionStatus) []findingStatus {
	texts, sightings := map[wire.NotedFinding]string{}, map[string]*ledger.Sightings{}
	for _, p := range partitions {
		for _, f := range p.note.Findings {
			if _, known := texts[f]; !known {
				texts[f] = ""
			}
		}
		step := p.note.Step
		if sightings[step] == nil {
			sightings[step] = ledger.NewSightings(step)
		}
		if f := sightings[step].Add(wire.Partition{Topic: p.Topic, Index: p.Partition}, p.note.Keys); f.Count > 0 {
			texts[wire.NotedFinding{Kind: string(f.Kind), Step: step}] = f.Text
		}
	}
	findings := []findingStatus{}
	for f, text := range texts {
		findings = append(findings, findingStatus{f.Kind, f.Step, text})
	}
	slices.SortFunc(findings, func(a, b findingStatus) int { return cmp.Or(cmp.Compare(a.Step, b.Step), cmp.Compare(a.Kind, b.Kind)) })
	return findings
}

func (f findingStatus) print(c *console) {
	at := ""
	if f.Step != "" {
		at = " at " + printable(f.Step)
	}
	c.printf("Finding: %s%s: %s.\n", printable(f.Kind), at, printable(cmp.Or(f.Text, "the instance's log and page have the cause and the remedy")))
}

// badRecords explains partitions that are caught up by what became of their records, if they were set aside.
func (r statusReport) badRecords(partitions ...partitionStatus) (sentence string) {
	const effect = " Such records give no results, and may move no watermark: mend their cause."
	if slices.ContainsFunc(r.Findings, func(f findingStatus) bool { return f.Kind == string(ledger.MostlySetAside) }) {
		return "Most of the latest records were set aside, as dead letters or skipped." + effect
	}
	if at := slices.IndexFunc(partitions, r.DeadLetters.endsBadly); at >= 0 {
		return "The latest record of " + partitions[at].name() + " became a dead letter." + effect
	}
	return ""
}
