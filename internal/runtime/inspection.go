package runtime

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/panestream/panestream/internal/cluster"
)

// missingGrace is how long a topic that was just created may take to show.
const missingGrace = 1000

// An inspection is one look at the cluster before a run. It gathers everything that
// is amiss, and changes nothing unless nothing is: each round of asking those who
// run a cluster can take days.
type inspection struct {
	*env
	cluster.Access
	*catalog
	inspector cluster.Inspector // nil if the cluster is none
	amiss     []error
	changes   []func() error
}

// inspect fills a catalog. If it had to change a topic, it fails so as to be called again.
func (e *env) inspect(ctx context.Context, c *catalog, access cluster.Access, patient bool) error {
	i := &inspection{env: e, Access: access, catalog: c}
	i.inspector, _ = e.Cluster.(cluster.Inspector)
	names := slices.Sorted(maps.Keys(c.uses))
	absent := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return i.exists(name) || i.hidden(name) || c.uses[name].internal() && !e.Topics.NoCreation
	})
	if patient && len(absent) > 0 {
		return errors.New("waiting for " + strings.Join(absent, ", "))
	}
	var err error
	c.clusterID, c.topics = access.ClusterID, map[string]topic{}
	if c.layout, err = e.Topics.layout(e.Plan, access.Metadata); !slices.ContainsFunc(names, i.spoilsLayout) {
		i.amiss = append(i.amiss, err)
	}
	for _, name := range names {
		if err := i.inspectTopic(ctx, name); cluster.Fatal(err) {
			i.amiss = append(i.amiss, err)
		} else if err != nil {
			return err
		}
	}
	// The other rights need no second look after topics were created.
	if i.inspector != nil && !c.vouched {
		i.amiss = append(i.amiss, i.inspector.CheckRights(ctx, e.transactionalID(0)))
	}
	if err := errors.Join(i.amiss...); err != nil {
		return err
	}
	c.vouched = true
	if err := e.checkCounts(ctx, access.Metadata); err != nil { // it needs those rights
		return err
	}
	for _, change := range i.changes {
		if err := change(); err != nil {
			return err
		}
	}
	if len(i.changes) > 0 {
		return errors.New("the internal topics are not ready yet")
	}
	return nil
}

func (i *inspection) exists(name string) bool { return i.Access.Topics[name].Partitions > 0 }
func (i *inspection) hidden(name string) bool { return slices.Contains(i.Denied[name], "Describe") }

func (i *inspection) spoilsLayout(name string) bool {
	return !i.exists(name) && slices.Contains(neededRights(i.Plan, name, i.uses[name]), "Read") && !i.uses[name].internal()
}

func (i *inspection) inspectTopic(ctx context.Context, name string) (err error) {
	u, t, want := i.uses[name], topic{Topic: i.Access.Topics[name]}, i.layout.Partitions[name]
	policy := i.Config.Topics
	lacking := slices.DeleteFunc(neededRights(i.Plan, name, u), func(operation string) bool { return !slices.Contains(i.Denied[name], operation) })
	if len(lacking) > 0 {
		i.amiss = append(i.amiss, fmt.Errorf("%w: the principal lacks %s on topic %s; grant it", cluster.ErrDenied, strings.Join(lacking, ", "), name))
	}
	if u == useDeadLetter {
		want = 1
	}
	switch {
	case i.hidden(name) && (!u.internal() || policy.NoCreation):
		return nil
	case !i.exists(name) && !u.internal():
		return fmt.Errorf("%w: %s; create it, since panestream creates only its internal topics", cluster.ErrMissingTopic, name)
	case !i.exists(name) && policy.NoCreation:
		return i.missing(name, want)
	case !i.exists(name):
		return i.planCreation(ctx, name, max(want, 1))
	case !u.internal():
		t.settings, err = i.userSettings(ctx, name)
	case !slices.Contains(lacking, "DescribeConfigs"):
		t.settings, err = i.Cluster.Settings(ctx, name)
	}
	if err != nil {
		return err
	}
	i.topics[name], i.destinations[name] = t, destination{topic: t, seenAt: i.Host.Now()}
	if t.settings != nil {
		i.amiss = append(i.amiss, policy.check(u, name, t))
	}
	switch {
	case !u.internal() || t.Partitions >= want:
	case policy.NoCreation:
		return fmt.Errorf("%w: %s has %d partitions, and NoTopicCreation is set; raise them to %d", cluster.ErrTopicSettings, name, t.Partitions, want)
	case slices.Contains(i.Denied[name], "Alter"):
		return fmt.Errorf("%w: the principal lacks Alter on topic %s; grant it, or raise the topic's partitions to %d", cluster.ErrDenied, name, want)
	default:
		i.changes = append(i.changes, func() error { return i.Cluster.Grow(ctx, name, want) })
	}
	return nil
}

func (i *inspection) missing(name string, partitions int32) error {
	how := []string{fmt.Sprintf("%d partitions", partitions)}
	if partitions == 0 || slices.ContainsFunc(slices.Collect(maps.Keys(i.uses)), i.spoilsLayout) {
		how[0] = "the partitions that panestream.Provision lists"
	}
	settings, _ := i.Config.Topics.settings(i.uses[name])
	for _, setting := range slices.Sorted(maps.Keys(settings)) {
		how = append(how, setting+"="+settings[setting])
	}
	return fmt.Errorf("%w: %s, and NoTopicCreation is set; create it with %s", cluster.ErrMissingTopic, name, strings.Join(how, ", "))
}

// planCreation finds the hints that the cluster's policy allows, by asking without creating.
func (i *inspection) planCreation(ctx context.Context, name string, partitions int32) error {
	settings, hints := i.Config.Topics.settings(i.uses[name])
	validate := func(more map[string]string) error {
		both := maps.Clone(settings)
		maps.Copy(both, more)
		if i.inspector != nil {
			if err := i.inspector.Validate(ctx, name, partitions, both); err != nil {
				return err
			}
		}
		settings = both
		return nil
	}
	var dropped []string
	if err := validate(hints); errors.Is(err, cluster.ErrDenied) {
		return fmt.Errorf("%w: the principal lacks Create on topic %s; grant it, or create the topic beforehand", cluster.ErrDenied, name)
	} else if errors.Is(err, cluster.ErrRefused) {
		if err := validate(nil); err != nil {
			return err
		}
		for _, hint := range slices.Sorted(maps.Keys(hints)) {
			if err := validate(map[string]string{hint: hints[hint]}); errors.Is(err, cluster.ErrRefused) {
				dropped = append(dropped, hint+"="+hints[hint])
			} else if err != nil {
				return err
			}
		}
	} else if err != nil {
		return err
	}
	i.changes = append(i.changes, func() error {
		if len(dropped) > 0 {
			i.Logger.Warn("the cluster forbids some settings, so a topic gets its defaults for them; choose others with TopicSettings",
				"topic", name, "forbidden", strings.Join(dropped, " "))
		}
		return i.Cluster.Create(ctx, name, partitions, settings)
	})
	return nil
}
