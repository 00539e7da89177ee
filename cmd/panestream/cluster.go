package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
)

// A cluster is an open connection. Each of its methods waits at most --timeout.
type cluster struct {
	*connection
	client        *kgo.Client
	admin         *kadm.Client
	clientOptions []kgo.Opt // for the client that a scan makes
}

// connect opens a cluster, which the caller closes.
func (k *connection) connect(ctx context.Context, c *console) (*cluster, error) {
	client, err := k.open(ctx, c)
	if err != nil {
		return nil, err
	}
	return &cluster{k, client, kadm.NewClient(client), client.Opts()}, nil
}

func (k *cluster) close() { k.client.Close() }

// topic describes a topic that must exist.
func (k *cluster) topic(ctx context.Context, name string) (kadm.TopicDetail, error) {
	ctx, cancel := k.step(ctx)
	defer cancel()
	topics, err := k.admin.ListTopicsWithInternal(ctx, name)
	if err == nil {
		err = topics.Error()
	}
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return kadm.TopicDetail{}, exitf(exitNotFound, "there is no topic %s", name)
	} else if err != nil {
		return kadm.TopicDetail{}, fmt.Errorf("describe topic %s: %w", name, err)
	}
	return topics[name], nil
}

type lister func(ctx context.Context, topics ...string) (kadm.ListedOffsets, error)

// list is one of kadm's List…Offsets, failing if any partition does.
func (k *cluster) list(ctx context.Context, list lister, topics ...string) (kadm.ListedOffsets, error) {
	if len(topics) == 0 {
		return nil, nil // to kadm, no topic means every topic
	}
	ctx, cancel := k.step(ctx)
	defer cancel()
	offsets, err := patiently(ctx, func() (kadm.ListedOffsets, error) { return list(ctx, topics...) })
	if err != nil {
		return nil, fmt.Errorf("list the offsets of %v: %w", topics, err)
	}
	return offsets, nil
}

// await polls for a change that brokers learn of one by one.
func (k *cluster) await(ctx context.Context, what string, done func(context.Context) bool) error {
	ctx, cancel := k.step(ctx)
	defer cancel()
	for !done(ctx) {
		select {
		case <-ctx.Done():
			return fmt.Errorf("wait until %s: %w", what, ctx.Err())
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

// awaitStableOffsets waits until no open transaction, such as a dead instance's,
// holds offsets of the group. Kafka tells of one in each partition's error code,
// which kadm neither retries nor returns.
func (k *cluster) awaitStableOffsets(ctx context.Context, group string) error {
	var failure error
	if err := k.await(ctx, "the last transaction of "+group+" has ended", func(ctx context.Context) bool {
		offsets, err := k.admin.FetchOffsets(kadm.RequireStable(ctx), group)
		failure = cmp.Or(err, offsets.Error())
		return ctx.Err() == nil && (!kerr.IsRetriable(failure) || errors.Is(failure, kerr.UnknownTopicOrPartition))
	}); err != nil {
		return err
	}
	if failure != nil && !errors.Is(failure, kerr.GroupIDNotFound) {
		return fmt.Errorf("fetch the offsets of group %s: %w", group, failure)
	}
	return nil
}

// An application is what Kafka knows of one.
type application struct {
	id       string
	group    kadm.DescribedGroup
	offsets  kadm.OffsetResponses // of the topics that still exist
	internal []string             // its topics of every generation, sorted

	generation int // once keepCurrent has found it
}

// A target holds the flags of a command that is about one application.
type target struct {
	*connection
	appID string
}

func defineTarget(flags *flag.FlagSet) *target {
	t := &target{connection: defineConnection(flags)}
	flags.StringVar(&t.appID, "app-id", "", "the application's `id`")
	return t
}

// with checks the application's id, and does a command's work on an open cluster.
func (t *target) with(ctx context.Context, c *console, work func(context.Context, *console, *cluster) error) error {
	if err := checkName("app-id", t.appID); err != nil {
		return err
	}
	k, err := t.connect(ctx, c)
	if err != nil {
		return err
	}
	defer k.close()
	return work(ctx, c, k)
}

// checkName refuses a missing or malformed topic or application id.
func checkName(flag, name string) error {
	if name == "" {
		return usagef("--%s is required", flag)
	}
	if err := plan.CheckTopic(name); err != nil {
		return usagef("--%s: %w", flag, err)
	}
	return nil
}

// application fails for a group that is not panestream's, such as that of a Kafka
// Streams application, whose topics have names of the same form.
func (k *cluster) application(ctx context.Context, id string) (*application, error) {
	ctx, cancel := k.step(ctx)
	defer cancel()
	groups, err := patiently(ctx, func() (kadm.DescribedGroups, error) { return k.admin.DescribeGroups(ctx, id) })
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("describe group %s: %w", id, err)
	}
	offsets, err := patiently(ctx, func() (kadm.OffsetResponses, error) { return k.admin.FetchOffsets(ctx, id) })
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("fetch the offsets of group %s: %w", id, err)
	}
	topics, err := k.admin.ListTopics(ctx)
	if err != nil {
		return nil, fmt.Errorf("list topics: %w", err)
	}
	offsets.KeepFunc(func(o kadm.OffsetResponse) bool { return o.At >= 0 && topics.Has(o.Topic) })
	app := &application{id: id, group: groups[id], offsets: offsets}
	app.internal = slices.DeleteFunc(topics.Names(), func(topic string) bool { return !plan.OwnsTopic(id, topic) })

	ours := slices.ContainsFunc(app.internal, plan.IsWatermarkLog)
	offsets.Each(func(o kadm.OffsetResponse) {
		_, ok := wire.ParseProgress(o.Metadata)
		ours = ours || ok
	})
	if !ours {
		return nil, exitf(exitNotFound, "no panestream application %s has run on this cluster", id)
	}
	return app, nil
}
