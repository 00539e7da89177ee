package plan

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Compile checks a graph and cuts it into stages. It reports every mistake at once.
func Compile(g *Graph, appID string) (*Plan, error) { return compile(g, appID, nil, 0) }

func compile(g *Graph, appID string, members map[string][]string, generation int) (*Plan, error) {
	if g == nil || len(g.steps) == 0 {
		return nil, errors.New("the topology is empty; start it with topology.From")
	}
	p := &Plan{AppID: appID, Generation: generation, DeadLetter: DeadLetterTopic(appID), NeedsEnd: errors.Join(g.needsEnd...), graph: g, members: members}
	p.Globals, p.GlobalRows, p.keyForm = slices.Sorted(maps.Keys(g.globals)), g.globals, g.keyForm
	checked := Graph{steps: g.steps, mistakes: slices.Clone(g.mistakes)}
	checked.checkSteps(appID)
	p.cut(g.steps)
	p.checkSets(&checked)
	if err := CheckTopic(appID); err != nil {
		checked.mistakes = append(checked.mistakes, fmt.Errorf("the application id starts the names of its topics, and %w", err))
	} else if len(checked.mistakes) == 0 {
		checked.mistakes = p.checkTopics()
	}
	if err := errors.Join(checked.mistakes...); err != nil {
		return nil, err
	}
	p.connect(g.steps)
	p.orderLookups()
	for _, stage := range p.Stages {
		p.layWays(stage)
		for _, in := range stage.Inputs {
			p.chooseLeaders(in)
		}
	}
	p.findWaits()
	p.review(g)
	return p, nil
}

func (g *Graph) checkSteps(appID string) {
	used := map[*Step]bool{}
	for _, s := range g.steps {
		for _, in := range s.Inputs {
			used[in.Step] = true
		}
	}
	names, read, written := map[string]bool{}, map[string]bool{}, map[string]*Sink{}
	for _, s := range g.steps {
		if s.Shape != nil || s.Reader != nil {
			g.Fail(s, CheckStepName(s.Name))
			if names[s.Name] && s.Name != "" {
				g.Fail(s, errors.New("another step has this name; give each its own"))
			}
			names[s.Name] = true
		}
		if s.Outputs > 0 && !s.Final && !used[s] {
			g.Fail(s, errors.New("its records go nowhere; end the stream with To or ForEach, or remove the step"))
		}
		if s.Source != nil {
			g.Fail(s, checkUserTopic(appID, s.Source.Topic))
			if read[s.Source.Topic] {
				g.Fail(s, errors.New("the topic is read twice; read it once, and use that stream in both places"))
			}
			read[s.Source.Topic] = true
		}
		if s.Sink != nil {
			g.Fail(s, checkUserTopic(appID, s.Sink.Topic))
			if other := written[s.Sink.Topic]; other != nil && (other.Link || s.Sink.Link) {
				g.Fail(s, errors.New("a link has one writer, whose watermarks it carries; merge the streams first"))
			}
			written[s.Sink.Topic] = s.Sink
		}
	}
}

func checkUserTopic(appID, topic string) error {
	if OwnsTopic(appID, topic) {
		return errors.New("this is the name of one of the application's internal topics; use another topic")
	}
	return CheckTopic(topic)
}

func (p *Plan) checkTopics() (mistakes []error) {
	stages := map[string]*Stage{}
	for _, stage := range p.Stages {
		if other := stages[stage.Name]; other != nil {
			mistakes = append(mistakes, fmt.Errorf("the inputs %s and %s would share the topic %s; rename a step, or merge the two streams",
				other.Inputs[0].Topic, stage.Inputs[0].Topic, stage.Changelogs[0]))
		}
		stages[stage.Name] = stage
		for _, topic := range slices.Concat(stage.Changelogs, stage.Repartitions) {
			if err := CheckTopic(topic); err != nil {
				mistakes = append(mistakes, fmt.Errorf("shorten the application id or the step's name: %w", err))
			}
		}
	}
	return mistakes
}

// cut makes a stage of each set of steps that pass records without a topic between them.
func (p *Plan) cut(steps []*Step) {
	leader := make([]int, len(steps))
	find := func(id int) int {
		for leader[id] != id {
			id = leader[id]
		}
		return id
	}
	for id, s := range steps {
		leader[id] = id
		for _, in := range s.Inputs {
			a, b := find(id), find(in.Step.ID)
			leader[max(a, b)] = min(a, b)
		}
	}
	stages := map[int]*Stage{}
	for id, s := range steps {
		stage := stages[find(id)]
		if stage == nil {
			stage = &Stage{Changelogs: []string{""}}
			stages[id], p.Stages = stage, append(p.Stages, stage)
		}
		p.place(stage, s)
	}
	for _, stage := range p.Stages {
		if len(stage.Inputs) == 0 {
			continue // its steps have mistakes
		}
		// Sorting keeps the stage's name when branches are declared in another order.
		slices.SortStableFunc(stage.Inputs, func(a, b *Input) int { return strings.Compare(a.name(), b.name()) })
		stage.Name = stage.Inputs[0].name()
		stage.Changelogs[0] = p.watermarkLog(stage.Name)
		stage.Returns = returnsTopic(p.AppID, stage.Name)
		for _, in := range stage.Inputs {
			in.Ordered = !stage.Stateful && in.Kind == Source &&
				(in.ByKey || slices.ContainsFunc(steps, func(s *Step) bool { return s.needsOrderOf(in.Step) }))
		}
	}
}

// needsOrderOf reports whether the step is a table that follows a source's log, or looks up rows that come from it.
func (s *Step) needsOrderOf(source *Step) bool {
	seen := map[*Step]bool{}
	var reaches func(*Step) bool
	reaches = func(at *Step) bool {
		if at == nil || seen[at] {
			return false
		}
		seen[at] = true
		return at == source || slices.ContainsFunc(at.sources(), func(in Port) bool { return reaches(in.Step) })
	}
	return s.FollowsLog && reaches(s) || s.LooksUp && len(s.Inputs) > 1 && reaches(s.Inputs[1].Step)
}

func (in *Input) name() string {
	if in.Kind == Repartition {
		return in.Step.Name
	}
	return asName(in.Step.Source.Topic)
}

func (p *Plan) place(stage *Stage, s *Step) {
	stage.Steps = append(stage.Steps, s)
	switch {
	case s.Source != nil:
		stage.Inputs = append(stage.Inputs, p.inputsOf(s)...)
	case s.Writer != nil:
		stage.Inputs = append(stage.Inputs, &Input{Topic: p.Repartition(s.Name), Kind: Repartition, StartAt: Earliest, Step: s})
	case s.Reader != nil:
		stage.Repartitions = append(stage.Repartitions, p.Repartition(s.Name))
	case s.Sink != nil && !slices.Contains(stage.Sinks, *s.Sink):
		stage.Sinks = append(stage.Sinks, *s.Sink)
	}
	if s.Shape != nil {
		stage.Stateful, stage.Changelogs = true, append(stage.Changelogs, p.Changelog(s.Name))
	}
}
