package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// watch starts the job and follows it until every result is there or it has stalled.
func (r *run) watch(ctx context.Context) error {
	reader, err := kgo.NewClient(kgo.SeedBrokers(*brokers), kgo.ConsumeTopics(r.output),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.FetchMaxWait(100*time.Millisecond))
	if err != nil {
		return err
	}
	defer reader.Close()
	r.began = time.Now()
	r.last = r.began
	if r.child, err = startChild(r.argv); err != nil {
		return err
	}
	defer func() { r.child.stop() }()
	if *restore {
		if err := r.restore(ctx); err != nil {
			return err
		}
	}
	for i := 1; i < *instances; i++ {
		other, err := startChild(append(slices.Clone(r.argv), "--state-dir", filepath.Join(r.dir, fmt.Sprint("instance-", i))))
		if err != nil {
			return err
		}
		defer other.stop()
		r.others = append(r.others, other)
	}
	failed := make(chan error, 1)
	if r.check.live {
		r.check.base = time.Now().Truncate(time.Second).Add(time.Second)
		go r.feed(ctx, r.check.workload, failed)
	}

	var (
		total           = int64(r.check.records + *partitions*closers)
		input, atCrash  = make([]int64, *partitions), make([]int64, *partitions)
		unfinished      int
		all             int64
		sampled, resume time.Time
	)
	for r.check.missing > 0 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-failed:
			return err
		case <-r.child.exited:
			r.drain(ctx, reader)
			return fmt.Errorf("the job ended by itself (%v)", r.child.cmd.ProcessState)
		default:
		}
		if r.read(ctx, reader) {
			r.progress()
		}
		if time.Since(sampled) < 250*time.Millisecond || r.check.missing == 0 {
			continue
		}
		sampled = time.Now()
		r.sampleSizes(ctx)
		if in, n, err := r.committed(ctx); err == nil && n > all {
			input, all = in, n
			r.progress()
		}
		var consumed int64
		advanced := 0
		for p, at := range input {
			consumed += at
			if at > atCrash[p] {
				advanced++
			}
		}
		switch {
		case *crash && resume.IsZero() && consumed >= total/2:
			r.progress()
			r.child.kill()
			r.cpuBefore = r.cpu
			time.Sleep(500 * time.Millisecond) // let a commit in flight land
			if input, all, err = r.committed(ctx); err != nil {
				return err
			}
			if unfinished, err = r.unfinished(ctx, input); err != nil {
				return err
			}
			atCrash, resume = input, time.Now()
			next, err := startChild(r.argv)
			if err != nil {
				return err
			}
			r.child, advanced = next, 0
		case !resume.IsZero() && r.resumed == 0 && advanced > 0:
			r.resumed = time.Since(resume)
		case consumed >= total && time.Since(r.last) > *stall:
			return nil
		}
		if !resume.IsZero() && r.recovered == 0 && advanced >= unfinished {
			r.recovered = time.Since(resume)
		}
	}
	if *crash && unfinished == 0 {
		return errors.New("the job finished before it could be killed")
	}
	// A job that finished between two samples was back at work by now.
	r.resumed, r.recovered = cmp.Or(r.resumed, time.Since(resume)), cmp.Or(r.recovered, time.Since(resume))
	r.drain(ctx, reader)
	r.sampleSizes(ctx)
	if *idle > 0 {
		before, _ := r.child.usage()
		time.Sleep(*idle)
		after, _ := r.child.usage()
		r.idleCPU = after - before
	}
	return nil
}

// feed produces a live workload in real time.
func (r *run) feed(ctx context.Context, w workload, failed chan<- error) {
	next := w.size
	err := w.produce(ctx, *brokers, w.body(r.input, func(e event) {
		time.Sleep(time.Until(w.base.Add(time.Duration(e.at) * time.Millisecond)))
		if e.at >= next+grace {
			r.closedAt.Store(next, time.Now())
			next += w.size
		}
	}), w.closing(r.input))
	if err != nil {
		failed <- err
	}
}

// read checks one poll of the output, and reports whether it held a new result.
func (r *run) read(ctx context.Context, reader *kgo.Client) (fresh bool) {
	ctx, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	fetches := reader.PollFetches(ctx)
	now := time.Now()
	fetches.EachRecord(func(rec *kgo.Record) {
		win, ok := r.check.add(rec.Key, rec.Value)
		if !ok {
			return
		}
		fresh = true
		if r.first.IsZero() {
			r.first = now
		}
		if r.check.live && win.start >= warmUp {
			if at, ok := r.closedAt.Load(win.end); ok {
				r.latencies = append(r.latencies, now.Sub(at.(time.Time)))
			}
		}
	})
	return fresh
}

// drain reads on for a while, off the clock, so that trailing duplicates are counted.
func (r *run) drain(ctx context.Context, reader *kgo.Client) {
	for end := time.Now().Add(1500 * time.Millisecond); time.Now().Before(end); {
		r.read(ctx, reader)
	}
}

func (r *run) progress() {
	cpu, peak := r.child.usage()
	r.cpuFirst = cpu
	for _, other := range r.others {
		theirs, theirPeak := other.usage()
		cpu, peak = cpu+theirs, max(peak, theirPeak)
	}
	r.last, r.cpu, r.peak = time.Now(), max(r.cpu, r.cpuBefore+cpu), max(r.peak, peak)
}
