package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/wire"
)

func tailCommand() command {
	return command{
		name:    "tail",
		summary: "print a result topic as panes and retractions, or as what stands now",
		usage:   "--brokers ADDRESSES --topic NAME [--follow | --fold]",
		help: `Prints the committed records of a topic, a pane with "+" and a retraction with "-".
With --json each is one line.`,
		define: func(flags *flag.FlagSet) action {
			t := tail{connection: defineConnection(flags), formats: defineFormats(flags), from: position{text: "earliest"}}
			flags.StringVar(&t.topic, "topic", "", "the topic's `name`")
			flags.Var(&t.from, "from", "the `position` to start at: "+positionHelp)
			flags.BoolVar(&t.follow, "follow", false, "wait for new records until interrupted")
			flags.BoolVar(&t.fold, "fold", false, "print only the last pane of each key and window, unless it was retracted")
			return t.run
		},
	}
}

type tail struct {
	*connection
	*formats
	topic        string
	from         position
	follow, fold bool
}

// A pane is a record of a result topic, as it is printed.
type pane struct {
	Key         *string `json:"key"`
	WindowStart string  `json:"window_start,omitempty"`
	WindowEnd   string  `json:"window_end,omitempty"`
	Value       *string `json:"value"` // of a retraction, what it withdraws
	Retraction  bool    `json:"retraction"`
	Timing      string  `json:"timing,omitempty"`
	Index       int64   `json:"index"`
	Last        bool    `json:"last"`
	Partition   int32   `json:"partition"`
	Offset      int64   `json:"offset"`
}

// A slot is what a later pane replaces.
type slot struct {
	key        string
	start, end int64
}

func (t *tail) run(ctx context.Context, c *console) error {
	if err := checkName("topic", t.topic); err != nil {
		return err
	}
	if t.follow && t.fold {
		return usagef("--fold prints at the topic's end, which --follow never reaches")
	}
	k, err := t.connect(ctx, c)
	if err != nil {
		return err
	}
	defer k.close()
	if _, err := k.topic(ctx, t.topic); err != nil {
		return err
	}

	standing := map[slot]pane{}
	err = k.scan(ctx, t.topic, t.from, t.follow, func(r *kgo.Record) error {
		result, err := parseResult(r)
		if err != nil {
			fmt.Fprintf(c.err, "offset %d of partition %d is shown as a plain record: %v\n", r.Offset, r.Partition, err)
			result = wire.Result{Key: r.Key, Value: r.Value}
		}
		at := slot{string(result.Key), result.Start, result.End}
		switch {
		case result.Marks:
		case !t.fold:
			t.paneOf(r, result).print(c)
		case r.Value == nil:
			delete(standing, at)
		default:
			standing[at] = t.paneOf(r, result)
		}
		return c.failed
	})
	if err != nil {
		return err
	}
	for _, at := range slices.SortedFunc(maps.Keys(standing), func(a, b slot) int {
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.end, b.end), strings.Compare(a.key, b.key))
	}) {
		standing[at].print(c)
	}
	return nil
}

func parseResult(r *kgo.Record) (wire.Result, error) {
	record := wire.Record{Key: r.Key, Value: r.Value, Timestamp: r.Timestamp.UnixMilli()}
	for _, h := range r.Headers {
		record.Headers = append(record.Headers, wire.Header(h))
	}
	return wire.ParseResult(&record)
}

func (f *formats) paneOf(r *kgo.Record, result wire.Result) pane {
	p := pane{
		Key: f.key.show(result.Key), Value: f.value.show(result.Value), Retraction: r.Value == nil,
		Index: result.Index, Last: result.Last, Partition: r.Partition, Offset: r.Offset,
	}
	if result.Bounded() {
		p.WindowStart, p.WindowEnd = wire.FormatTime(result.Start), wire.FormatTime(result.End)
	}
	if result.IsPane {
		p.Timing = wire.TimingName(result.Timing)
	}
	return p
}

func (p pane) print(c *console) {
	c.report(p, func() {
		fields := []string{"+ " + orNull(p.Key)}
		if p.Retraction {
			fields[0] = "- " + orNull(p.Key)
		}
		if p.WindowStart != "" {
			fields = append(fields, p.WindowStart+"/"+p.WindowEnd)
		}
		if p.Timing != "" {
			fields = append(fields, fmt.Sprintf("%s #%d", p.Timing, p.Index))
		}
		if p.Last {
			fields[len(fields)-1] += " (last)"
		}
		c.printf("%s  %s\n", strings.Join(fields, "  "), orNull(p.Value))
	})
}
