package main

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/kafkatest"
)

const minute = "1970-01-01T00:00:00.000Z/1970-01-01T00:01:00.000Z"

func resultTopic(k *kafkatest.Kafka) string {
	topic := k.Topic("results", 2)
	at := func(key, value, timing, index string, more ...string) *kgo.Record {
		r := kafkatest.Record(topic, 0, key+"@"+minute, value, time.UnixMilli(59_999),
			append(more, "window-start=0", "window-end=60000", "pane-timing="+timing, "pane-index="+index)...)
		if value == "" {
			r.Value = nil
		}
		return r
	}
	k.Begin().Produce(
		at("b", "1", "on-time", "0"), at("a", "1", "on-time", "0"), at("gone", "5", "early", "0"),
		kafkatest.Record(topic, 1, "", "", time.Time{}, "panestream-watermark=1"),
		at("b", "", "late", "1", "retracted=1"), at("b", "2", "late", "1", "pane-last=true"), at("gone", "", "early", "1", "retracted=5"),
	).Commit()
	k.Begin().Produce(at("aborted", "9", "late", "2")).Abort()
	k.ReadAll(topic) // waits for the markers
	return topic
}

func (o outcome) wantExactly(t *testing.T, out string) {
	t.Helper()
	if o.want(t, exitOK); o.out != out {
		t.Errorf("printed:\n%s\nwant:\n%s", o.out, out)
	}
}

func TestTail(t *testing.T) {
	k := kafkatest.New(t)
	topic := resultTopic(k)
	tail := func(args ...string) outcome {
		return execute(t, append([]string{"tail", "--brokers", k.Brokers(), "--topic", topic}, args...)...)
	}
	line := func(head, rest string) string { return head + "  " + minute + "  " + rest + "\n" }

	tail().wantExactly(t, line("+ b", "on-time #0  1")+line("+ a", "on-time #0  1")+line("+ gone", "early #0  5")+
		line("- b", "late #1  1")+line("+ b", "late #1 (last)  2")+line("- gone", "early #1  5"))
	tail("--fold").wantExactly(t, line("+ a", "on-time #0  1")+line("+ b", "late #1 (last)  2"))
	tail("--from", "5", "--json").wantExactly(t, `{"key":"gone","window_start":"1970-01-01T00:00:00.000Z","window_end":"1970-01-01T00:01:00.000Z",`+
		`"value":"5","retraction":true,"timing":"early","index":1,"last":false,"partition":0,"offset":5}`+"\n")
	tail("--from", "latest").wantExactly(t, "")
	tail("--from", "2999-01-01T00:00:00Z").wantExactly(t, "")
	tail("--from", "yesterday").want(t, exitUsage, "earliest, latest")
	tail("--fold", "--follow").want(t, exitUsage)
	tail("--topic", k.Name("absent")).want(t, exitNotFound, "there is no topic")
}

func TestTailKeepsRecordsFromActingOnTheTerminal(t *testing.T) {
	k := kafkatest.New(t)
	topic := k.Topic("odd", 1)
	k.Produce(
		kafkatest.Record(topic, 0, "\x1b[2J", "two\nlines", time.Time{}),
		kafkatest.Record(topic, 0, "", "\xff\xff\xff\xfe", time.Time{}, "window-start=soon"),
	)
	args := []string{"tail", "--brokers", k.Brokers(), "--topic", topic}
	execute(t, args...).want(t, exitOK, "shown as a plain record").wantExactly(t, "+ \"\\x1b[2J\"  \"two\\nlines\"\n+ null  0xfffffffe\n")
	execute(t, append(args, "--value-format", "int32", "--from", "1")...).wantExactly(t, "+ null  -2\n")
}

type writerFunc func(text string)

func (f writerFunc) Write(p []byte) (int, error) {
	f(string(p))
	return len(p), nil
}

func TestTailFollowsUntilInterrupted(t *testing.T) {
	k := kafkatest.New(t)
	topic := k.Topic("live", 1)
	k.Produce(kafkatest.Record(topic, 0, "old", "1", time.Time{}))
	ctx, interrupt := context.WithCancel(k.Context())
	defer interrupt()
	var seen string
	out := writerFunc(func(line string) {
		if seen += line; seen == line {
			k.Produce(kafkatest.Record(topic, 0, "new", "2", time.Time{}))
		} else {
			interrupt()
		}
	})
	code := run(ctx, []string{"tail", "--topic", topic, "--follow"}, &console{out: out, err: io.Discard, getenv: func(string) string { return k.Brokers() }})
	if code != exitOK || seen != "+ old  1\n+ new  2\n" {
		t.Errorf("exit code %d after %q", code, seen)
	}
}
