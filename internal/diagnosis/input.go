package diagnosis

import (
	"cmp"
	"slices"

	"github.com/panestream/panestream/internal/cluster"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/runtime"
	"github.com/panestream/panestream/internal/task"
	"github.com/panestream/panestream/internal/wire"
)

const (
	// A healthy stream is always a few records behind, inside some transaction, or
	// between two records. Less than this is not worth a word.
	notableMillis = 3000
	notableLag    = 1000

	defaultIdleTimeout = 30_000
)

// OfInput explains the watermark of a running task's nth input.
func (e *Explainer) OfInput(t *runtime.TaskStatus, n int) Hold {
	if h, halted := e.ofInstance(); halted {
		return h
	}
	in := t.Running.Inputs[n]
	_, declared := e.declared(in.Topic)
	if h, held := e.ofReading(t, n, declared); held {
		return h
	}
	switch {
	case declared.Kind == plan.Repartition:
		h := e.ofUpstream(in, declared.Step.Writer)
		h.upstream = true
		return h
	case declared.Kind == plan.Link && in.Holder < 0:
		return hold(Link, in.Partition, "the application that writes the link %s has sent no watermark yet; check that it is running", in.Topic)
	case declared.Kind == plan.Link:
		return hold(Link, in.Partition, "the link %s waits for task %d of the application that writes it; open that application's page", in.Topic, in.Holder)
	case declared.FollowsClock:
		return hold(Clock, in.Partition, "%s follows the clock; nothing needs doing", partitionName(in.Partition))
	case in.Idle:
		return e.ofIdle(in, declared.Follows)
	}
	return e.ofActive(in, declared.Follows, cmp.Or(declared.IdleTimeout, e.IdleTimeout, defaultIdleTimeout))
}

// ofReading explains why records that the partition has are not being processed.
func (e *Explainer) ofReading(t *runtime.TaskStatus, n int, declared *plan.Input) (h Hold, held bool) {
	in := t.Running.Inputs[n]
	name, silence := partitionName(in.Partition), e.Now-in.LastRecord
	lag, known := Lag(t, n)
	failure := slices.IndexFunc(t.Failures, func(f cluster.FetchFailure) bool { return f.Partition == in.Partition && e.failing(f) })
	switch openSince := t.OpenSince[n]; {
	case t.Running.Stalled != "":
		h = hold(Retry, in.Partition, "a record in task %d of stage %s waits for a schema registry or another service that is unavailable; "+
			"bring that back, and the record is tried again", t.Partition, t.Stage)
	case in.Watermark == wire.EndOfTime:
		h = hold(Ended, in.Partition, "%s has been read to the end of the batch; nothing needs doing", name)
	case in.WaitsFor != "":
		h = hold(TableLoading, in.Partition, "%s is not read until a lookup's table has been loaded from %s; "+
			"wait, or see what holds that topic", name, in.WaitsFor)
	case in.Paused:
		other := t.Running.Inputs[slowest(t.Running.Inputs)]
		h = hold(Paused, in.Partition, "%s is paused because it is far ahead of %s; it resumes as that catches up", name, other.Topic)
	case failure >= 0:
		h = e.ofFailure(t.Failures[failure])
	case openSince > 0 && e.Now-openSince >= notableMillis:
		h = hold(OpenTransaction, in.Partition, "a transaction has been open on %s for %s, and hides what follows offset %d; "+
			"end it at its producer, or wait for that producer's transaction timeout", name, Span(e.Now-openSince), in.Position)
	case e.Schedule > 0 && declared.Kind != plan.Repartition && !in.CaughtUp && silence >= min(notableMillis, e.Schedule/2):
		h = hold(Scheduled, in.Partition, "%s is read on a schedule, next in %s; wait, or shorten the interval", name, Span(e.Schedule-e.Now%e.Schedule))
	case !known && silence >= notableMillis:
		h = hold(Unreachable, in.Partition, "the broker that leads %s has not answered for %s; check that broker and the network", name, Span(silence))
	case lag >= notableLag && e.Throttled():
		h = hold(Throttled, in.Partition, "%s has a backlog of %s records, and the brokers throttle this instance; "+
			"wait, or raise the quota of the application's principal or client id", name, Number(lag))
	case lag >= notableLag:
		h = hold(Backlog, in.Partition, "%s has a backlog of %s records; wait, and add workers or instances if it does not shrink", name, Number(lag))
	default:
		return Hold{}, false
	}
	return h, true
}

func (e *Explainer) failing(f cluster.FetchFailure) bool {
	return f.Since != 0 && e.Now-f.Since >= notableMillis
}

func (e *Explainer) ofFailure(f cluster.FetchFailure) Hold {
	return hold(Unreachable, f.Partition, "fetching %s has failed for %s, with %s; check the broker that leads it, and this instance's log",
		partitionName(f.Partition), Span(e.Now-f.Since), f.Reason)
}

// ofActive explains a source partition that has nothing much to read, and is not idle.
func (e *Explainer) ofActive(in task.InputStatus, follows []string, idleTimeout int64) Hold {
	name, silence := partitionName(in.Partition), e.Now-in.LastRecord
	cause, state := Silent, "has been silent for "+Span(silence)
	if in.Watermark == wire.NoTime {
		cause, state = NoData, "has had no record with a watermark yet"
	} else if silence < notableMillis {
		return hold(Flowing, in.Partition, "records are flowing, and the watermark moves with the event times on %s; nothing needs doing", name)
	}
	switch {
	case idleTimeout < 0:
		return hold(cause, in.Partition, "%s %s, and is set never to be idle; write to it, or allow it an idle timeout", name, state)
	case silence > idleTimeout+notableMillis:
		return hold(Unreachable, in.Partition, "%s %s, but cannot be confirmed as caught up; "+
			"check the broker that leads it, and that no step's function is blocked", name, state)
	case e.allLevel(follows, in.Watermark): // turning idle would change nothing
		return standstill(in, in.Watermark != wire.NoTime)
	}
	h := hold(cause, in.Partition, "%s %s, and stops holding the watermark when it turns idle in %s; wait, or shorten the idle timeout",
		name, state, Span(idleTimeout-silence))
	h.awaitsIdleness = true
	return h
}

// allLevel reports whether every partition of some source topics is known to rest at one watermark.
func (e *Explainer) allLevel(topics []string, watermark int64) bool {
	for _, stage := range e.Plan.Stages {
		for _, declared := range stage.Inputs {
			if declared.Kind != plan.Source || !slices.Contains(topics, declared.Topic) {
				continue
			}
			if declared.FollowsClock || declared.Drifts && watermark != wire.NoTime {
				return false
			}
			for _, t := range e.Stage(stage.Name) {
				if t.Running == nil || slices.ContainsFunc(t.Running.Inputs, func(in task.InputStatus) bool {
					resting := in.CaughtUp && (watermark == wire.NoTime || e.Now-in.LastRecord >= notableMillis)
					return in.Topic == declared.Topic && (in.Watermark != watermark || !resting)
				}) {
					return false
				}
			}
		}
	}
	return true
}

// standstill explains a watermark that only a new record can move.
func standstill(in task.InputStatus, anyWatermark bool) Hold {
	if !anyWatermark {
		return hold(NoData, in.Partition, "no record with a watermark has arrived on %s yet; check its producer, and the dead letters", in.Topic)
	}
	return hold(Quiet, in.Partition, "all input is quiet, so event time stands still; send a later record, "+
		"or give %s the option topology.Drift to move on with the clock", in.Topic)
}

// ofIdle explains an idle partition by those that it follows, as watermarking.Idleness does.
func (e *Explainer) ofIdle(in task.InputStatus, follows []string) Hold {
	var leader *task.Peer
	seen, drifts, othersAhead := in.Watermark != wire.NoTime, in.Drifts, false
	for i, peer := range e.Peers {
		switch {
		case peer.Partition == in.Partition || peer.Watermark == wire.EndOfTime:
		case in.Awaited && peer.Topic != in.Topic:
			othersAhead = othersAhead || peer.Watermark > in.Watermark
		case !slices.Contains(follows, peer.Topic):
		case peer.Idle:
			_, declared := e.declared(peer.Topic)
			seen, drifts = seen || peer.Watermark != wire.NoTime, drifts || declared.Drifts && peer.Watermark != wire.NoTime
		case leader == nil || peer.Watermark < leader.Watermark:
			leader = &e.Peers[i]
		}
	}
	switch {
	case leader != nil:
		return e.ofLeader(leader.Partition)
	case seen && drifts:
		return hold(Clock, in.Partition, "the input is quiet, and the watermark drifts on with the clock; nothing needs doing")
	case othersAhead:
		return hold(Awaited, in.Partition, "the awaited source %s is silent while other sources are ahead; check its producer, or stop awaiting it", in.Topic)
	}
	return standstill(in, seen)
}

// ofLeader explains the active source partition that idle ones follow.
func (e *Explainer) ofLeader(p wire.Partition) Hold {
	stage, _ := e.declared(p.Topic)
	t := &e.Stage(stage.Name)[p.Index]
	if t.Running == nil {
		h := e.OfTask(t)
		h.Holder = p
		return h
	}
	n := slices.IndexFunc(t.Running.Inputs, func(in task.InputStatus) bool { return in.Partition == p })
	if t.Running.Inputs[n].Idle { // since it last published; following it would go round in a circle
		return hold(Silent, p, "%s has just turned idle; wait a moment for the others to hear of it", partitionName(p))
	}
	return e.OfInput(t, n)
}
