package schemas

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
)

var errSilent = errors.New("it did not answer in time a moment ago")

// servers are the addresses of one registry.
type servers struct {
	apis        []*sr.Client
	timeout     time.Duration
	preferred   atomic.Int64 // the one to ask first
	silentUntil []atomic.Pointer[time.Time]
}

// ask puts a request to each server in turn, until one answers for the registry or
// the time is up. One that used the time up is left alone for long enough that the
// others get their turn, and that a worker's tasks do not each wait for it.
func ask[T any](s *servers, request func(context.Context, *sr.Client) (T, error)) (answer T, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	err = errSilent
	for n, first := 0, int(s.preferred.Load()); n < len(s.apis) && ctx.Err() == nil; n++ {
		at := (first + n) % len(s.apis)
		if until := s.silentUntil[at].Load(); until != nil && time.Now().Before(*until) {
			continue
		}
		if answer, err = request(ctx, s.apis[at]); !serversFault(err) {
			s.preferred.Store(int64(at))
			break
		}
		if ctx.Err() != nil {
			s.silentUntil[at].Store(new(time.Now().Add(s.timeout * time.Duration(len(s.apis)))))
			s.preferred.Store(int64((at + 1) % len(s.apis))) // the next call may come after its silence has ended
		}
	}
	return answer, err
}

// serversFault reports whether another server might answer otherwise.
func serversFault(err error) bool {
	if reply, ok := errors.AsType[*sr.ResponseError](err); ok {
		return reply.StatusCode >= http.StatusInternalServerError ||
			reply.StatusCode == http.StatusRequestTimeout || reply.StatusCode == http.StatusTooManyRequests
	}
	return err != nil
}
