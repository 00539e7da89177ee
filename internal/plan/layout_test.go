package plan_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func counting(t *testing.T, repartitioned bool) *plan.Plan {
	b := topology.New()
	s := topology.From(b, topology.NewTopic("in", codec.String, codec.String), watermark.Monotonic())
	if repartitioned {
		s = s.Repartition("move", codec.String)
	}
	topology.Aggregate(topology.Window(s, window.Fixed(time.Minute)), "counts", topology.Count[string]())
	p, err := plan.Compile((*plan.Graph)(b), "app")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestASourceMayGrowOnlyBehindARepartition(t *testing.T) {
	for _, repartitioned := range []bool{true, false} {
		p := counting(t, repartitioned)
		before, err := p.Layout(map[string]int32{"in": 4})
		if err != nil || before.Partitions["app-counts-changelog"] != 4 {
			t.Fatalf("got %v, %v", before, err)
		}
		before.Partitions["in"] = 8
		after, err := p.Layout(before.Partitions)
		if !repartitioned {
			if !errors.Is(err, wire.ErrPartitions) || !strings.Contains(err.Error(), "in has 8 partitions and app-counts-changelog has 4") {
				t.Errorf("got %v", err)
			}
		} else if err != nil || after.Tasks["in"] != 8 || after.Tasks["move"] != 4 || after.Partitions["app-in_watermarks-changelog"] != 8 {
			t.Errorf("got %v, %v", after, err)
		}
	}
}

func TestNoTopicHasTwoOwners(t *testing.T) {
	for topic, want := range map[string]bool{
		"app-x-changelog": true, "app-x-repartition": true, "app-dead-letter": true,
		"app-v2-x-changelog": false, "app-v2-dead-letter": false, "apple-x-changelog": false, "app-changelog": false, "app-results": false,
	} {
		if plan.OwnsTopic("app", topic) != want {
			t.Errorf("%s: want %v", topic, want)
		}
	}
}
