package panestream

import (
	"context"
	"sync"
	"time"
)

// watchFirstPane logs once what the windows wait for, if input comes and none
// fires. It does so in the background, until the function that it returns is called.
func (a *application) watchFirstPane(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for m := a.monitor; !m.firstPane.Over; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(time.Second):
			}
			totals := m.Totals()
			if wait, ok := m.firstPane.Look(a.snapshot(), totals.In, totals.Steps); ok {
				m.watch.log.Info(wait.Message, "step", wait.Step, "cause", string(wait.Cause))
			}
		}
	})
	return func() {
		cancel()
		watching.Wait()
	}
}
