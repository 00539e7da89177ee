package main

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

func deadLettersCommand() command {
	return command{
		name:    "dead-letters",
		summary: "list an application's dead letters, or send them back",
		usage:   "--brokers ADDRESSES --app-id ID [--reason REASONS] [--send-back]",
		help: `Lists the records that an application set aside, with the reason for each.
With --json each is one line.

--send-back writes each listed record to the end of the partition that it came from,
where every other reader of that topic sees it again too. What failed after other steps
or branches had taken its record goes back to that place alone, through a topic
ID-dead-letter-returns.STAGE. A receipt in the topic ID-dead-letter-sent commits
with each, so no run ever sends it a second time.`,
		define: func(flags *flag.FlagSet) action {
			d := deadLetters{target: defineTarget(flags), formats: defineFormats(flags), from: position{text: "earliest"}}
			flags.StringVar(&d.reasons, "reason", "", "only those with these `reasons`, separated by commas, such as undecodable,step-failed")
			flags.Var(&d.from, "from", "the `position` in the dead-letter topic to start at: "+positionHelp)
			flags.BoolVar(&d.sendBack, "send-back", false, "send the listed records back")
			return d.run
		},
	}
}

type deadLetters struct {
	*target
	*formats
	reasons  string
	from     position
	sendBack bool
}

// What has become of a dead letter.
const (
	waiting    = "waiting"
	sentNow    = "sent"
	sentBefore = "sent-before"
	unsendable = "unsendable"
)

// A letter is a dead letter, as it is printed.
type letter struct {
	Partition int32   `json:"partition"`
	Offset    int64   `json:"offset"`
	Time      string  `json:"time"`
	Reason    string  `json:"reason"`
	Error     string  `json:"error"`
	Source    *source `json:"source"`          // nil for a result that no single record caused
	About     string  `json:"about,omitempty"` // a record from a repartition topic
	Step      string  `json:"step,omitempty"`  // where it failed, in mid-pipeline
	Key       *string `json:"key"`
	Value     *string `json:"value"`
	State     string  `json:"state"`
	Why       string  `json:"why,omitempty"` // it is unsendable

	back wire.Return
}

type source struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Offset    int64  `json:"offset"`
	Timestamp int64  `json:"timestamp"`
}

func (d *deadLetters) run(ctx context.Context, c *console) error {
	return d.with(ctx, c, d.list)
}

func (d *deadLetters) list(ctx context.Context, c *console, k *cluster) error {
	topic, err := k.topic(ctx, plan.DeadLetterTopic(d.appID))
	if err != nil {
		return err
	}
	post := &post{cluster: k, console: c, letters: topic, receipts: plan.ReceiptsTopic(d.appID), provided: map[string]int32{}}
	if d.sendBack {
		// First, so that a run that is still under way can add no receipt after they are read.
		if err := post.open(ctx); err != nil {
			return err
		}
		defer post.producer.Close()
		if post.addresses, err = k.addresses(ctx, d.appID); err != nil {
			return err
		}
	}
	sent, err := post.readReceipts(ctx)
	if err != nil {
		return err
	}

	counts := map[string]int{}
	err = k.scan(ctx, topic.Topic, d.from, false, func(r *kgo.Record) error {
		l := d.letterOf(r)
		if d.reasons != "" && !slices.Contains(strings.Split(d.reasons, ","), l.Reason) {
			return nil
		}
		if sent[post.receipt(r)] {
			l.State = sentBefore
		} else if l.State == waiting && d.sendBack {
			l.State = sentNow
		}
		if counts[l.State]++; l.State == sentNow {
			return post.add(ctx, l, r)
		}
		l.print(c)
		return c.failed
	})
	if err == nil {
		err = post.flush(ctx)
	}
	if err == nil && !c.json {
		c.printf("%d waiting, %d sent now, %d sent before, %d that cannot be sent.\n", counts[waiting], counts[sentNow], counts[sentBefore], counts[unsendable])
	}
	return err
}

func (d *deadLetters) letterOf(r *kgo.Record) letter {
	read := recordOf(r)
	l := letter{
		Partition: r.Partition, Offset: r.Offset, Time: wire.FormatTime(read.Timestamp), Reason: read.Header(wire.HeaderReason),
		Error: read.Header(wire.HeaderError), About: read.Header(wire.HeaderAbout), Step: read.Header(wire.HeaderStep),
		Key: d.key.show(r.Key), Value: d.value.show(r.Value), State: waiting,
	}
	if o, ok := wire.SourceOf(read); ok && plan.CheckTopic(o.Topic) == nil {
		l.Source = &source{o.Topic, o.Index, o.Offset, o.Timestamp}
	}
	var err error
	if l.back, err = wire.SendBack(read, func(topic string) bool { return plan.OwnsTopic(d.appID, topic) }); err != nil {
		l.State, l.Why = unsendable, err.Error()
	} else if plan.CheckTopic(l.back.Topic) != nil {
		l.State, l.Why = unsendable, "it is not a copy of an input record"
	}
	return l
}

func (l letter) print(c *console) {
	c.report(l, func() {
		from, state := "", l.State
		if l.Source != nil {
			from = fmt.Sprintf("  from %s/%d at offset %d", l.Source.Topic, l.Source.Partition, l.Source.Offset)
		}
		if l.About != "" {
			from += ", " + printable(l.About)
		}
		if l.Step != "" {
			from += "  at " + printable(l.Step)
		}
		if l.Why != "" {
			state += ": " + l.Why
		}
		c.printf("%s  %s%s  (%s)\n  error  %s\n  key    %s\n  value  %s\n",
			l.Time, printable(l.Reason), from, state, printable(l.Error), orNull(l.Key), orNull(l.Value))
	})
}

func recordOf(r *kgo.Record) *wire.Record {
	read := &wire.Record{Key: r.Key, Value: r.Value, Timestamp: r.Timestamp.UnixMilli()}
	for _, h := range r.Headers {
		read.Headers = append(read.Headers, wire.Header(h))
	}
	return read
}
