package plan

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A Set is the topics that one source reads. Which of them exist is known only with a
// broker, so a plan first has one input under the set's name, and [Plan.Match] replaces that.
type Set struct {
	Name    string         // stands for all of them in stored state
	Topics  []string       // named one by one
	Pattern *regexp.Regexp // of whole names, or nil
}

// Has reports whether a topic belongs to the set. A pattern leaves out Kafka's own
// topics and the internal ones of any application, since it cannot be meant for those.
func (s *Set) Has(topic string) bool {
	internal := strings.HasPrefix(topic, "__") || strings.Contains(topic, deadLetterSuffix+"-returns.") ||
		slices.ContainsFunc([]string{changelogSuffix, repartitionSuffix, deadLetterSuffix, receiptsSuffix},
			func(suffix string) bool { return strings.HasSuffix(topic, suffix) })
	return slices.Contains(s.Topics, topic) || s.Pattern != nil && !internal && s.Pattern.MatchString(topic)
}

func (s *Set) String() string {
	names := slices.Clone(s.Topics)
	if s.Pattern != nil {
		names = append(names, "topics matching "+s.Pattern.String())
	}
	return strings.Join(names, ", ")
}

// Sets returns the sets of topics that the plan reads.
func (p *Plan) Sets() (sets []*Set) {
	for _, s := range p.graph.steps {
		if s.Source != nil && s.Source.Set != nil {
			sets = append(sets, s.Source.Set)
		}
	}
	return sets
}

// Members returns, in order, the topics that a set was matched to.
func (p *Plan) Members(set *Set) []string { return p.members[set.Name] }

// Match returns the plan for a cluster that has some topics. A set with none of them keeps its one input.
func (p *Plan) Match(topics []string) (*Plan, error) {
	members, reader := map[string][]string{}, map[string]*Set{}
	for _, topic := range slices.Sorted(slices.Values(topics)) {
		for _, set := range p.Sets() {
			if !set.Has(topic) {
				continue
			}
			if other := reader[topic]; other != nil {
				return nil, fmt.Errorf("the sources %q and %q would both read topic %s; narrow one of them", other.Name, set.Name, topic)
			}
			members[set.Name], reader[topic] = append(members[set.Name], topic), set
		}
	}
	return compile(p.graph, p.AppID, members, p.Generation)
}

// inputsOf returns an input for each topic of a source.
func (p *Plan) inputsOf(source *Step) (inputs []*Input) {
	for _, topic := range p.withMembers([]string{source.Source.Topic}) {
		in := *source.Source
		in.Topic, in.Step, inputs = topic, source, append(inputs, &in)
	}
	return inputs
}

// withMembers replaces the names of sets by their topics.
func (p *Plan) withMembers(names []string) (topics []string) {
	for _, name := range names {
		if members := p.members[name]; members != nil {
			topics = append(topics, members...)
		} else {
			topics = append(topics, name)
		}
	}
	return topics
}

// checkSets refuses a set that holds a topic with another use, or whose stage has state.
func (p *Plan) checkSets(g *Graph) {
	for _, stage := range p.Stages {
		for _, source := range stage.Steps {
			if source.Source == nil || source.Source.Set == nil {
				continue
			}
			set := source.Source.Set
			if stage.Stateful {
				g.Fail(source, errors.New("its topics may have any partition counts, so keys would not find their state; "+
					"Rekey or Repartition its stream before any step with state"))
			}
			for _, topic := range set.Topics {
				g.Fail(source, checkUserTopic(p.AppID, topic))
			}
			for _, s := range g.steps {
				if s.Source != nil && s.Source.Set == nil && set.Has(s.Source.Topic) {
					g.Fail(source, fmt.Errorf("it would read %s, which another source reads; narrow it, or use its stream in both places", s.Source.Topic))
				}
				if s.Sink != nil && set.Has(s.Sink.Topic) {
					g.Fail(source, fmt.Errorf("it would read %s, which the topology writes; narrow it, or write to another topic", s.Sink.Topic))
				}
			}
		}
	}
}
