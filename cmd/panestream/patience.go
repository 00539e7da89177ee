package main

import (
	"context"
	"errors"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
)

// patiently repeats a request while a coordinator or a leader is being chosen,
// which franz-go does not always do. It also fails if any part of the answer does.
func patiently[T interface{ Error() error }](ctx context.Context, request func() (T, error)) (T, error) {
	for {
		answer, err := request()
		if err == nil {
			err = answer.Error()
		}
		if !kerr.IsRetriable(err) || errors.Is(err, kerr.UnknownTopicOrPartition) {
			return answer, err
		}
		select {
		case <-ctx.Done():
			return answer, err
		case <-time.After(100 * time.Millisecond):
		}
	}
}
