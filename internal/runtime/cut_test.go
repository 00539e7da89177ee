package runtime

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/wire"
)

var streamTableAndOther = []wire.Partition{{Topic: "stream"}, {Topic: "table"}, {Topic: "other"}}

func surveyorWithALookup(cfg Config) *surveyor {
	sv := &surveyor{env: &env{Config: cfg, catalog: &catalog{}}, news: &inputNews{latest: bulletin{limits: map[wire.Partition]int64{}}}}
	sv.lookups = lookupTopics{streams: map[string]bool{"stream": true}, tables: map[string]bool{"table": true}}
	for _, p := range streamTableAndOther {
		sv.news.latest.limits[p] = 10
	}
	return sv
}

func TestASurveyLooksPastTheLimitsOnlyWhereALookupNeedsIt(t *testing.T) {
	for name, c := range map[string]struct {
		cfg        Config
		streamRead int64
		want       []int64
	}{
		"a micro-batch":               {Config{Schedule: 1}, 10, []int64{20, 10, 10}},
		"another instance is further": {Config{Schedule: 1}, 11, []int64{20, 20, 10}},
		"a batch":                     {Config{Batch: &Batch{}}, 10, []int64{10, 10, 10}},
	} {
		ends := []int64{20, 20, 20}
		surveyorWithALookup(c.cfg).cutShort(streamTableAndOther, []cluster.Committed{{Offset: c.streamRead}, {}, {}}, ends)
		if !slices.Equal(ends, c.want) {
			t.Errorf("%s: the ends are %v, want %v", name, ends, c.want)
		}
	}
}

// A busyCluster's topics grow between any two requests.
type busyCluster struct {
	cluster.Cluster
	end int64
}

func (c *busyCluster) ListOffsets(_ context.Context, _ int64, partitions []wire.Partition) ([]int64, error) {
	c.end++
	return slices.Repeat([]int64{c.end}, len(partitions)), nil
}

func (c *busyCluster) Committed(_ context.Context, _ []wire.Partition, stable bool) ([]cluster.Committed, error) {
	return []cluster.Committed{{Offset: -1, Pending: stable}, {}, {}}, nil
}

func TestATablesLimitIsFoundAfterItsStreams(t *testing.T) {
	ends := []int64{10, 10, 10}
	err := surveyorWithALookup(Config{Cluster: &busyCluster{end: 10}}).extendTables(t.Context(), streamTableAndOther, ends)
	if want := []int64{10, 11, 10}; err != nil || !slices.Equal(ends, want) {
		t.Errorf("the limits are %v (%v), want %v", ends, err, want)
	}
}

// A settlingCluster is busy up to an end.
type settlingCluster struct {
	busyCluster
	last int64
}

func (c *settlingCluster) ListOffsets(ctx context.Context, at int64, partitions []wire.Partition) ([]int64, error) {
	c.end = min(c.end, c.last-1)
	return c.busyCluster.ListOffsets(ctx, at, partitions)
}

func TestABatchHasTheRowsOfATopicThatAlsoGivesRecords(t *testing.T) {
	chain, itself := map[string][]string{"a": {"b"}, "b": {"c"}}, map[string][]string{"b": {"b"}}
	for name, c := range map[string]struct {
		rowsFor map[string][]string
		ofB     int32
		last    int64
		want    []int64 // of a, c, and each partition of b
		warns   bool
	}{
		"each table is listed after its stream": {chain, 2, 1000, []int64{10, 12, 11, 11}, false},
		"it looks itself up, and pauses":        {itself, 2, 15, []int64{10, 10, 15, 15}, false},
		"it has one partition":                  {itself, 1, 1000, []int64{10, 10, 11}, false},
		"it never pauses":                       {itself, 2, 1000, []int64{10, 10, 31, 31}, true},
	} {
		var log strings.Builder
		e := &env{
			Config:  Config{Cluster: &settlingCluster{busyCluster{end: 10}, c.last}, Batch: &Batch{}, Logger: slog.New(slog.NewTextHandler(&log, nil))},
			catalog: &catalog{topics: map[string]topic{"b": {Topic: cluster.Topic{Partitions: c.ofB}}}},
			lookups: lookupTopics{map[string]bool{}, map[string]bool{}, c.rowsFor},
		}
		for stream, tables := range c.rowsFor {
			e.lookups.streams[stream], e.lookups.tables[tables[0]] = true, true
		}
		partitions := append([]wire.Partition{{Topic: "a"}, {Topic: "c"}}, e.catalog.partitions("b")...)
		ends := slices.Repeat([]int64{10}, len(partitions))
		if err := e.extendTables(t.Context(), partitions, ends); err != nil || !slices.Equal(ends, c.want) {
			t.Errorf("%s: the limits are %v (%v), want %v", name, ends, err, c.want)
		}
		if strings.Contains(log.String(), "pause its producers") != c.warns {
			t.Errorf("%s: it logs %q", name, log.String())
		}
	}
}

func TestAMicroBatchsSurveyWaitsForAStreamsOffsetToSettle(t *testing.T) {
	s, err := surveyorWithALookup(Config{Cluster: &busyCluster{}, Schedule: 1}).takeSurvey(t.Context(), streamTableAndOther)
	if s != nil || err != nil {
		t.Errorf("the survey is %v (%v)", s, err)
	}
}
