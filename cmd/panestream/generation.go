package main

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/panestream/panestream/internal/kafka"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
)

// reader returns a client of the library's own, which the caller closes.
func (k *cluster) reader() (*kafka.Client, error) {
	return kafka.NewClient(kafka.Config{
		Options: k.clientOptions, FetchBytes: scanBytes, Logger: slog.New(slog.DiscardHandler), Now: func() int64 { return time.Now().UnixMilli() },
	})
}

// generation returns that of the internal topics which an application uses now. Each rescale makes a new one.
func (k *cluster) generation(ctx context.Context, appID string) (int, error) {
	client, err := k.reader()
	if err != nil {
		return 0, err
	}
	defer client.Close()
	ctx, cancel := k.step(ctx)
	defer cancel()
	generation, err := runtime.Generation(ctx, client, &runtime.RealHost{}, appID, k.timeout.Milliseconds())
	if err != nil {
		return 0, fmt.Errorf("read the watermark logs, which tell whether %s has been rescaled: %w", appID, err)
	}
	return generation, nil
}

// latestGeneration returns the greatest among some topics.
func latestGeneration(appID string, topics []string) (latest int) {
	for _, topic := range topics {
		if generation, ok := plan.GenerationOf(appID, topic); ok {
			latest = max(latest, generation)
		}
	}
	return latest
}

// keepCurrent drops the offsets in topics that a rescale has replaced. Without the right to
// read the watermark logs it goes by the offsets, which are right once an instance has committed.
func (k *cluster) keepCurrent(ctx context.Context, app *application) {
	if latestGeneration(app.id, app.internal) == 0 {
		return
	}
	var err error
	if app.generation, err = k.generation(ctx, app.id); err != nil {
		app.generation = latestGeneration(app.id, app.offsets.Partitions().Topics())
	}
	app.offsets.KeepFunc(func(o kadm.OffsetResponse) bool { return plan.Renamed(app.id, o.Topic, app.generation) == o.Topic })
}

// An addresses knows where an application's keys are now.
type addresses struct {
	appID      string
	generation int
	topics     kadm.TopicDetails
}

func (k *cluster) addresses(ctx context.Context, appID string) (a addresses, err error) {
	step, cancel := k.step(ctx)
	defer cancel()
	a.appID = appID
	if a.topics, err = k.admin.ListTopics(step); err != nil {
		return a, fmt.Errorf("list topics: %w", err)
	}
	if latestGeneration(appID, a.topics.Names()) > 0 {
		a.generation, err = k.generation(ctx, appID)
	}
	return a, err
}

func (a addresses) partitions(topic string) int32 { return int32(len(a.topics[topic].Partitions)) }

// confirm fails if a rescale is under way, or has ended since the addresses were read.
func (a addresses) confirm(ctx context.Context, k *cluster) error {
	step, cancel := k.step(ctx)
	defer cancel()
	groups, _ := k.admin.DescribeGroups(step, a.appID) // sending back needs no right to the group
	rescaling := slices.ContainsFunc(groups[a.appID].Members, func(m kadm.DescribedGroupMember) bool {
		return m.InstanceID != nil && *m.InstanceID == runtime.RescalerID
	})
	now, err := k.addresses(ctx, a.appID)
	if err == nil && (rescaling || now.generation != a.generation) {
		return exitf(exitRefused, "%s is being rescaled; run this again when that has ended", a.appID)
	}
	return err
}
