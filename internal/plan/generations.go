package plan

import (
	"strconv"
	"strings"

	"github.com/panestream/panestream/internal/wire"
)

// A topic cannot lose partitions, and old state must stay whole until the new is. So a
// rescale writes a new generation of the changelogs and repartitions, whose names have
// its number after the step's. The first generation, 0, has none.

const generationMark = ".r"

func inGeneration(step string, generation int) string {
	if generation == 0 {
		return step
	}
	return step + generationMark + strconv.Itoa(generation)
}

// InGeneration returns the plan for another generation of its topics.
func (p *Plan) InGeneration(generation int) (*Plan, error) {
	return compile(p.graph, p.AppID, p.members, generation)
}

// GenerationOf returns the generation of an application's changelog or repartition topic, or false for any other topic.
func GenerationOf(appID, topic string) (generation int, ok bool) {
	_, generation, _, ok = splitTopic(appID, topic)
	return generation, ok
}

// Renamed returns an application's topic as another generation names it.
func Renamed(appID, topic string, generation int) string {
	step, _, suffix, ok := splitTopic(appID, topic)
	if !ok {
		return topic
	}
	return appID + "-" + inGeneration(step, generation) + suffix
}

func splitTopic(appID, topic string) (step string, generation int, suffix string, ok bool) {
	rest, ours := strings.CutPrefix(topic, appID+"-")
	step, suffix, _ = strings.Cut(rest, "-")
	if suffix = "-" + suffix; !ours || step == "" || suffix != changelogSuffix && suffix != repartitionSuffix {
		return "", 0, "", false
	}
	if name, number, marked := strings.Cut(step, generationMark); marked {
		n, err := strconv.ParseUint(number, 10, 16)
		return name, int(n), suffix, err == nil
	}
	return step, 0, suffix, true
}

// Readdress has a dead letter that is sent back go to the task that has its key now. It is
// told the application's generation, and the partition count of a topic, or 0 if it is missing.
func Readdress(appID string, generation int, back wire.Return, partitions func(topic string) int32) wire.Return {
	key, counted := back.Key, Renamed(appID, back.Topic, generation)
	if stage, isTicket := strings.CutPrefix(back.Topic, ReturnsPrefix(appID)); isTicket {
		var ticket wire.Ticket
		_ = ticket.Parse(back.Value) // the task reports one that is damaged
		key, counted = ticket.Key, (&Plan{AppID: appID, Generation: generation}).watermarkLog(stage)
	} else if _, internal := GenerationOf(appID, back.Topic); !internal {
		return back
	} else {
		back.Topic = counted
	}
	n := partitions(counted)
	if n == 0 || n == back.Tasks || generation == 0 && back.Index < n {
		return back
	}
	// A task that finds a ticket misplaced all the same sets it aside with the right address.
	if back.Index %= n; key != nil {
		back.Index = wire.PartitionOf(key, n)
	}
	if back.Tasks > 0 {
		back.Tasks = n
	}
	return back
}
