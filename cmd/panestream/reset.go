package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

func resetCommand() command {
	return command{
		name:    "reset",
		summary: "move a stopped application to an offset or a time, and delete its state",
		usage:   "--brokers ADDRESSES --app-id ID --to POSITION [--yes]",
		help: `Prints a plan and, with --yes, carries it out: moves the offsets of every input, and
deletes the application's changelog, repartition and dead-letter topics. Results that
were written stay, and the next run writes them again. Stop every instance first.`,
		define: func(flags *flag.FlagSet) action {
			r := reset{target: defineTarget(flags)}
			flags.Var(&r.to, "to", "the `position` to resume at: "+positionHelp)
			flags.StringVar(&r.inputs, "input", "", "input `topics`, separated by commas, beyond those that have committed offsets")
			flags.StringVar(&r.stateDir, "state-dir", "", "also remove the application's folder in this `directory`, to free the disk")
			flags.BoolVar(&r.keepDeadLetters, "keep-dead-letters", false, "do not delete the dead letters")
			flags.BoolVar(&r.yes, "yes", false, "carry out the plan")
			return r.run
		},
	}
}

type reset struct {
	*target
	to                   position
	inputs, stateDir     string
	keepDeadLetters, yes bool
}

type resetPlan struct {
	AppID   string   `json:"app_id"`
	Moves   []move   `json:"moves"`
	Delete  []string `json:"delete_topics"`
	Remove  string   `json:"remove_directory,omitempty"`
	Applied bool     `json:"applied"`
}

type move struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	From      int64  `json:"from"`
	To        int64  `json:"to"`
}

func (r *reset) run(ctx context.Context, c *console) error {
	if r.to.text == "" {
		return usagef("--to is required")
	}
	return r.with(ctx, c, r.rewind)
}

func (r *reset) rewind(ctx context.Context, c *console, k *cluster) error {
	app, err := k.application(ctx, r.appID)
	if err != nil {
		return err
	}
	p, err := r.plan(ctx, k, app)
	if err != nil {
		return err
	}
	if !c.json {
		p.print(c)
	}
	if len(app.group.Members) > 0 {
		err = running(app.id)
	} else if r.yes {
		err = p.apply(ctx, k, app)
		p.Applied = err == nil
	}
	c.report(p, func() {
		if p.Applied {
			c.printf("Done.\n")
		} else if err == nil {
			c.printf("Nothing was changed. Add --yes to do this.\n")
		}
	})
	return err
}

func running(id string) error {
	return exitf(exitRefused, "%s has members, so nothing was changed; stop every instance, and let their sessions time out", id)
}

func (r *reset) plan(ctx context.Context, k *cluster, app *application) (resetPlan, error) {
	p := resetPlan{AppID: app.id, Delete: append([]string{}, app.internal...)}
	if r.keepDeadLetters {
		p.Delete = slices.DeleteFunc(p.Delete, func(topic string) bool { return topic == plan.DeadLetterTopic(app.id) })
	} else if _, err := k.topic(ctx, plan.ReceiptsTopic(app.id)); err == nil {
		p.Delete = append(p.Delete, plan.ReceiptsTopic(app.id))
	}
	if r.stateDir != "" {
		p.Remove = filepath.Join(r.stateDir, app.id)
	}

	inputs := append(app.offsets.Partitions().Topics(), strings.Fields(strings.ReplaceAll(r.inputs, ",", " "))...)
	inputs = slices.DeleteFunc(inputs, func(topic string) bool { return slices.Contains(p.Delete, topic) })
	if len(inputs) == 0 {
		return p, usagef("%s has no committed offsets, which expire while it is stopped; name its inputs with --input", app.id)
	}
	targets, _, err := k.locate(ctx, r.to, slices.Compact(slices.Sorted(slices.Values(inputs)))...)
	for _, target := range targets.Sorted() {
		m := move{target.Topic, target.Partition, -1, target.At}
		if committed, ok := app.offsets.Lookup(m.Topic, m.Partition); ok {
			m.From = committed.At
		}
		p.Moves = append(p.Moves, m)
	}
	return p, err
}

func (p resetPlan) print(c *console) {
	c.printf("To reset %s:\n", p.AppID)
	for _, m := range p.Moves {
		c.printf("  move %s/%d from offset %s to %d\n", m.Topic, m.Partition, offsetText(m.From), m.To)
	}
	for _, topic := range p.Delete {
		c.printf("  delete topic %s\n", topic)
	}
	if p.Remove != "" {
		c.printf("  remove directory %s\n", p.Remove)
	}
}

// apply moves the offsets first, because Kafka itself refuses that if a member has joined since the plan.
func (p resetPlan) apply(ctx context.Context, k *cluster, app *application) error {
	if err := k.awaitStableOffsets(ctx, app.id); err != nil {
		return fmt.Errorf("%w; nothing was changed, so try again", err)
	}
	step, cancel := k.step(ctx)
	defer cancel()
	var offsets kadm.Offsets
	for _, m := range p.Moves {
		progress := wire.Progress{Watermark: wire.NoTime, Holder: -1}
		offsets.Add(kadm.Offset{Topic: m.Topic, Partition: m.Partition, At: m.To, LeaderEpoch: -1, Metadata: progress.String()})
	}
	_, err := patiently(step, func() (kadm.OffsetResponses, error) { return k.admin.CommitOffsets(step, app.id, offsets) })
	if errors.Is(err, kerr.UnknownMemberID) || errors.Is(err, kerr.IllegalGeneration) || errors.Is(err, kerr.RebalanceInProgress) {
		return running(app.id)
	}
	if err == nil {
		err = p.deleteState(ctx, k, app)
	}
	if err != nil {
		return fmt.Errorf("the reset may be half done, so repeat it before you start %s: %w", app.id, err)
	}
	return nil
}

func (p resetPlan) deleteState(ctx context.Context, k *cluster, app *application) error {
	step, cancel := k.step(ctx)
	defer cancel()
	// Kafka drops a deleted topic's offsets too, but in its own time.
	stale := app.offsets.Partitions()
	maps.DeleteFunc(stale, func(topic string, _ map[int32]struct{}) bool { return !slices.Contains(p.Delete, topic) })
	_, err := patiently(step, func() (kadm.DeleteOffsetsResponses, error) { return k.admin.DeleteOffsets(step, app.id, stale) })
	if err != nil {
		return fmt.Errorf("delete the offsets of internal topics: %w", err)
	}
	deleted, err := k.admin.DeleteTopics(step, p.Delete...)
	if err != nil {
		return fmt.Errorf("delete topics: %w", err)
	}
	for _, d := range deleted.Sorted() {
		if d.Err != nil && !errors.Is(d.Err, kerr.UnknownTopicOrPartition) {
			return fmt.Errorf("delete topic %s: %w", d.Topic, d.Err)
		}
	}
	err = k.await(ctx, "the topics are gone", func(ctx context.Context) bool {
		topics, err := k.admin.ListTopics(ctx)
		return err == nil && !slices.ContainsFunc(p.Delete, topics.Has)
	})
	if err != nil || p.Remove == "" {
		return err
	}
	return os.RemoveAll(p.Remove)
}
