package panestream

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/panestream/panestream/internal/runtime"
)

// Rescale moves the application's state to the partition counts that it would get if it
// were new: those that its sources have now, and that of [InternalPartitions]. Later results
// are those of an undisturbed run. Call it in one process, while no instance runs, and then
// start them again. If the counts are already right, it returns nil at once.
//
// It restores all of the state into this App's [StateDir], finishes the records that are
// between stages, and writes the state to new internal topics, whose names have ".r1",
// ".r2" and so on after the step's. It logs its progress. The old state is in force until
// one last transaction, and is deleted after it, so Rescale may be killed and called again.
//
// What it cannot move safely it refuses, with [ErrPartitions] or [ErrIncompatible] and the way out.
//
//go:noinline
func (a *App) Rescale(ctx context.Context) error {
	core := coreOf(a)
	if core.settings.batch != nil {
		return errors.New("a Batch keeps no state to rescale; leave that option out")
	}
	outcome := errors.New("it did not begin")
	err := core.runOnce(ctx, runtime.RescalerID, func(ctx context.Context, cfg runtime.Config) error {
		outcome = runtime.Rescale(ctx, cfg, core.instance.Store)
		return outcome
	})
	if err == nil && outcome != nil { // to a run, a stop is no error
		return fmt.Errorf("the rescale was cut short, and nothing is lost; run it again: %w", cmp.Or(context.Cause(ctx), outcome))
	}
	return err
}
