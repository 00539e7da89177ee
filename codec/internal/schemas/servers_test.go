package schemas

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
)

func TestACallLongAfterATimeoutStartsWithTheNextServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent, healthy := new(sr.Client), new(sr.Client)
		s := NewClient([]*sr.Client{silent, healthy}, time.Second, false).servers
		request := func(ctx context.Context, api *sr.Client) (bool, error) {
			if api == silent {
				<-ctx.Done()
			}
			return api == healthy, ctx.Err()
		}
		if _, err := ask(s, request); err == nil {
			t.Fatal("the silent server answered")
		}
		time.Sleep(time.Hour) // on the bubble's clock
		if answered, err := ask(s, request); !answered {
			t.Errorf("the healthy server was not reached: %v", err)
		}
	})
}
