package upgrade

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/internal/kafkatest"
)

// The first release cannot compile this file, so testdata/regenerate leaves it out.

// The release has left records between stages, and its changelogs have labels and no shapes.
func TestThisBuildRescalesTheFirstReleasesState(t *testing.T) {
	t.Parallel()
	w := open(t, unpack(t))
	app, _ := w.newApp(panestream.InternalPartitions(3))
	if err := app.Rescale(t.Context()); err != nil {
		t.Fatalf("%v\n%s", err, &w.log)
	}
	if ends := w.ends(); len(ends[appID+"-for_sum.r1-repartition"]) != 3 || ends[appID+"-for_sum-repartition"] != nil {
		t.Fatalf("the topics are %v", slices.Sorted(maps.Keys(ends)))
	}
	w.finish()
}

// It runs alone, since it changes the codec of every step.
func TestThisBuildEvolvesTheFirstReleasesState(t *testing.T) {
	released := whole
	defer func() { whole, fragile = released, released }()
	whole = codec.Evolve(released, self, released)
	open(t, unpack(t)).finish()

	fragile = whole
	ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Patience/3)
	defer cancel()
	app, _ := open(t, unpack(t)).newApp()
	if err := app.Run(ctx); !errors.Is(err, panestream.ErrIncompatible) || !strings.Contains(err.Error(), "second_counts") {
		t.Errorf("where the release has set results aside, the evolution gives %v", err)
	}
}
