package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// An hour is one carrier's window.
type hour struct {
	carrier string
	start   int64 // epoch milliseconds
}

func (h hour) String() string {
	start := time.UnixMilli(h.start).UTC()
	return fmt.Sprintf("%s %s-%s", h.carrier, start.Format("Jan _2 15:04"), start.Add(time.Hour).Format("15:04"))
}

func (t total) String() string { return fmt.Sprintf("flights %2d, delay %4d min", t.Flights, t.Delay) }

// A result is a pane or a retraction, read as any Kafka client would.
type result struct {
	hour       hour
	total      total
	retraction bool
	timing     string
}

func parseResult(r *kgo.Record) (result, error) {
	headers := map[string]string{}
	for _, h := range r.Headers {
		headers[h.Key] = string(h.Value)
	}
	res := result{timing: headers["pane-timing"], retraction: r.Value == nil}
	value := r.Value
	if res.retraction {
		value = []byte(headers["retracted"])
	}
	var err error
	res.hour.carrier, _, _ = strings.Cut(string(r.Key), "@")
	res.hour.start, err = strconv.ParseInt(headers["window-start"], 10, 64)
	return res, errors.Join(err, json.Unmarshal(value, &res.total))
}

func (r result) String() string {
	if r.retraction {
		return fmt.Sprintf("%s  retraction    %s", r.hour, r.total)
	}
	return fmt.Sprintf("%s  %-13s %s", r.hour, r.timing+" pane", r.total)
}

// A table holds the total that stands for each hour.
type table map[hour]total

// apply refuses a result that does not follow from what stands.
func (t table) apply(r result) error {
	stood, stands := t[r.hour]
	switch {
	case r.retraction && (!stands || stood != r.total):
		return fmt.Errorf("%v withdraws a pane that did not stand", r)
	case r.retraction:
		delete(t, r.hour)
	case stands:
		return fmt.Errorf("%v replaces a pane that was not retracted", r)
	default:
		t[r.hour] = r.total
	}
	return nil
}

func (t table) sum() (all total) {
	for _, one := range t {
		all.Flights += one.Flights
		all.Delay += one.Delay
	}
	return all
}

func (t table) String() string {
	all := t.sum()
	return fmt.Sprintf("%s windows, %s flights, %s minutes of delay", commas(int64(len(t))), commas(all.Flights), commas(all.Delay))
}

// compare returns an error unless every hour is as in the batch computation.
func (t table) compare(want table) error {
	differing := map[hour]bool{}
	for _, side := range []table{t, want} {
		for h := range side {
			if t[h] != want[h] {
				differing[h] = true
			}
		}
	}
	for h := range differing {
		return fmt.Errorf("%d windows differ from the batch computation, such as %v: got %v; want %v", len(differing), h, t[h], want[h])
	}
	return nil
}

func commas(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
