package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// patience is how long the demo waits for another result before it gives up.
const patience = 30 * time.Second

// A viewer reads the results, and shows the progress and a few of them.
type viewer struct {
	client *kgo.Client
	out    io.Writer

	standing                    table
	read                        map[int32]int64 // the next offset of each partition
	flights, panes, retractions int64
	tenths                      int64   // of the flights, that have been reported
	shown                       int     // corrections
	retracted                   *result // waiting to be shown with the pane that replaces it
}

func (v *viewer) watch(ctx context.Context, done func() bool) error {
	for !done() {
		wait, cancel := context.WithTimeout(ctx, patience)
		fetches := v.client.PollFetches(wait)
		cancel()
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("no more results came: %w", err)
		}
		for record := range fetches.RecordsAll() {
			if v.read[record.Partition] = record.Offset + 1; record.Attrs.IsControl() {
				continue
			}
			r, err := parseResult(record)
			if err == nil {
				err = v.standing.apply(r)
			}
			if err != nil {
				return err
			}
			v.show(r)
		}
		v.showProgress()
	}
	return nil
}

// drain reads whatever else the service wrote before it stopped.
func (v *viewer) drain(ctx context.Context, topic string) error {
	ends, err := kadm.NewClient(v.client).ListEndOffsets(ctx, topic)
	if err != nil {
		return err
	}
	return v.watch(ctx, func() bool {
		for p, end := range ends[topic] {
			if v.read[p] < end.Offset {
				return false
			}
		}
		return true
	})
}

// show prints the first panes, and one correction in each third of the month.
func (v *viewer) show(r result) {
	if r.retraction {
		v.retractions++
		if int64(v.shown)*3 < v.tenths && v.shown < 3 {
			v.retracted = &r
		}
		return
	}
	if v.panes++; v.panes <= 3 {
		fmt.Fprintf(v.out, "    %v\n", r)
	}
	if v.retracted != nil && v.retracted.hour == r.hour {
		fmt.Fprintf(v.out, "    %v\n    %v\n", *v.retracted, r)
		v.retracted = nil
		v.shown++
	}
}

func (v *viewer) showProgress() {
	if tenths := min(10*v.standing.sum().Flights/v.flights, 10); tenths > v.tenths {
		v.tenths = tenths
		fmt.Fprintf(v.out, "[%-10s] %3d%%  %v\n", strings.Repeat("#", int(tenths)), 10*tenths, v.standing)
	}
}
