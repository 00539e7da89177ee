package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

func statusCommand() command {
	return command{
		name:    "status",
		summary: "show an application's members, lag and watermarks, and what holds them back",
		usage:   "--brokers ADDRESSES --app-id ID [--check [--max-lag N]]",
		help: `Shows what an application last committed for each partition that it reads,
its dead letters, and its findings.
Lag counts offsets, so it includes transaction markers and aborted records.`,
		define: func(flags *flag.FlagSet) action {
			s := status{target: defineTarget(flags)}
			flags.BoolVar(&s.check, "check", false, "exit with 6 if the application has no member")
			flags.Uint64Var(&s.maxLag, "max-lag", 0, "like --check, and also if the total lag is above this `number`")
			return s.run
		},
	}
}

type status struct {
	*target
	check  bool
	maxLag uint64
}

type statusReport struct {
	AppID       string            `json:"app_id"`
	Generation  int               `json:"generation,omitempty"` // of its internal topics, which are shown without it
	State       string            `json:"state"`
	Members     []memberStatus    `json:"members"`
	Partitions  []partitionStatus `json:"partitions"`
	Lag         int64             `json:"lag"`
	Holder      string            `json:"holder"` // a sentence
	DeadLetters lettersStatus     `json:"dead_letters"`
	Findings    []findingStatus   `json:"findings"`
}

type memberStatus struct {
	ID         string `json:"id"`
	Host       string `json:"host"`
	Partitions int    `json:"partitions"`
}

type partitionStatus struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Internal  bool   `json:"internal"`
	Member    string `json:"member,omitempty"`
	Committed int64  `json:"committed"`
	End       int64  `json:"end"`
	Lag       int64  `json:"lag"`
	Watermark string `json:"watermark"`
	Idle      bool   `json:"idle"`
	Upstream  *int32 `json:"held_by_upstream_task,omitempty"`

	stored    string // the topic's name in Kafka
	watermark int64
	note      wire.Note
}

func (p partitionStatus) name() string { return fmt.Sprintf("%s/%d", p.Topic, p.Partition) }

func (s *status) run(ctx context.Context, c *console) error {
	return s.with(ctx, c, s.show)
}

func (s *status) show(ctx context.Context, c *console, k *cluster) error {
	app, err := k.application(ctx, s.appID)
	if err != nil {
		return err
	}
	k.keepCurrent(ctx, app)
	topics := app.offsets.Partitions().Topics()
	ends, err := k.list(ctx, k.admin.ListEndOffsets, topics...)
	if err != nil {
		return err
	}
	starts, err := k.list(ctx, k.admin.ListStartOffsets, topics...)
	if err != nil {
		return err
	}
	report := newStatusReport(app, starts, ends, k.readLetters(ctx, app))
	c.report(report, func() { report.print(c) })
	switch {
	case (s.check || s.maxLag > 0) && len(report.Members) == 0:
		return exitf(exitUnhealthy, "%s has no member", app.id)
	case s.maxLag > 0 && uint64(report.Lag) > s.maxLag:
		return exitf(exitUnhealthy, "the lag of %d is above %d", report.Lag, s.maxLag)
	}
	return nil
}

func newStatusReport(app *application, starts, ends kadm.ListedOffsets, letters lettersStatus) statusReport {
	r := statusReport{AppID: app.id, Generation: app.generation, State: cmp.Or(app.group.State, "Dead"), Members: []memberStatus{}, Partitions: []partitionStatus{}}
	owners := map[wire.Partition]string{}
	for _, m := range app.group.Members {
		member := memberStatus{ID: *cmp.Or(m.InstanceID, &m.MemberID), Host: m.ClientHost}
		if assigned, ok := m.Assigned.AsConsumer(); ok {
			for _, t := range assigned.Topics {
				for _, index := range t.Partitions {
					owners[wire.Partition{Topic: t.Topic, Index: index}] = member.ID
					member.Partitions++
				}
			}
		}
		r.Members = append(r.Members, member)
	}
	ends.Each(func(end kadm.ListedOffset) {
		start, _ := starts.Lookup(end.Topic, end.Partition)
		committed, ok := app.offsets.Lookup(end.Topic, end.Partition)
		if !ok {
			committed.At = -1
		}
		progress, _ := wire.ParseProgress(committed.Metadata)
		p := partitionStatus{
			Topic: plan.Renamed(app.id, end.Topic, 0), stored: end.Topic, Partition: end.Partition, Internal: plan.OwnsTopic(app.id, end.Topic),
			Member:    owners[wire.Partition{Topic: end.Topic, Index: end.Partition}],
			Committed: committed.At, End: end.Offset, Lag: max(0, end.Offset-max(start.Offset, committed.At)),
			Watermark: wire.FormatTime(progress.Watermark), watermark: progress.Watermark, Idle: progress.Idle,
			note: wire.ParseNote(progress.Note),
		}
		if progress.Holder >= 0 {
			p.Upstream = &progress.Holder
		}
		r.Partitions, r.Lag = append(r.Partitions, p), r.Lag+p.Lag
	})
	slices.SortFunc(r.Partitions, func(a, b partitionStatus) int {
		return cmp.Or(cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.Partition, b.Partition))
	})
	r.DeadLetters, r.Findings = letters, findingsOf(r.Partitions)
	r.Holder = r.holder()
	return r
}

// holder names the partition with the least watermark. An idle one only follows the
// others, and so does a repartition topic, unless it is itself behind.
func (r statusReport) holder() string {
	if len(r.Partitions) == 0 {
		return "No offsets are committed: the application is starting, or its offsets expired while it was stopped."
	}
	sources := slices.DeleteFunc(slices.Clone(r.Partitions), func(p partitionStatus) bool { return p.Internal || p.Idle })
	// The marker that ends a transaction is a lag of 1, which holds nothing back.
	behind := slices.DeleteFunc(slices.Clone(r.Partitions), func(p partitionStatus) bool { return !p.Internal || p.Lag <= 1 })
	candidates := slices.Concat(sources, behind)
	if len(candidates) == 0 {
		return cmp.Or(r.badRecords(r.Partitions...),
			"Every source partition is idle, so event time stands still until a record arrives, unless a source lets it drift.")
	}
	p := slices.MinFunc(candidates, func(a, b partitionStatus) int { return cmp.Compare(a.watermark, b.watermark) })
	held := fmt.Sprintf("The watermark is held at %s by %s", p.Watermark, p.name())
	switch p.watermark {
	case wire.EndOfTime:
		return "The input has ended."
	case wire.NoTime:
		held = "There is no watermark yet, because of " + p.name()
	}
	switch {
	case len(r.Members) == 0:
		return held + ". No instance is running: start one."
	case p.Lag > 1:
		return fmt.Sprintf("%s, which is %d offsets behind. If that does not fall, see the instance's logs, and look for an open transaction.", held, p.Lag)
	case p.Upstream != nil:
		return fmt.Sprintf("%s, which waits for task %d of the application that writes it.", held, *p.Upstream)
	}
	return held + ", which is caught up. " + cmp.Or(r.badRecords(p), "It moves with that partition's next records, or when the partition turns idle.")
}

func (r statusReport) print(c *console) {
	c.printf("%s is %s. Members: %d. Lag: %d.\n%s\n", r.AppID, r.State, len(r.Members), r.Lag, r.Holder)
	if r.Generation > 0 {
		c.printf("It has been rescaled: in Kafka, its internal topics have \".r%d\" after the step's name.\n", r.Generation)
	}
	r.DeadLetters.print(c)
	for _, f := range r.Findings {
		f.print(c)
	}
	if len(r.Members) > 0 {
		rows := [][]string{{"\nMEMBER", "HOST", "PARTITIONS"}}
		for _, m := range r.Members {
			rows = append(rows, []string{printable(m.ID), printable(m.Host), strconv.Itoa(m.Partitions)})
		}
		c.table(rows)
	}
	rows := [][]string{{"\nPARTITION", "COMMITTED", "LAG", "WATERMARK", "STATE", "MEMBER"}}
	for _, p := range r.Partitions {
		state := "active"
		if p.Idle {
			state = "idle"
		} else if p.Upstream != nil {
			state = fmt.Sprintf("held by task %d", *p.Upstream)
		}
		rows = append(rows, []string{p.name(), offsetText(p.Committed), strconv.FormatInt(p.Lag, 10), p.Watermark, state, printable(cmp.Or(p.Member, "-"))})
	}
	c.table(rows)
}

func offsetText(offset int64) string {
	if offset < 0 {
		return "none"
	}
	return strconv.FormatInt(offset, 10)
}
