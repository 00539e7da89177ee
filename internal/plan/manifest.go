package plan

import (
	"encoding/json"
	"fmt"
	"hash/fnv"

	"github.com/panestream/panestream/internal/shape"
	"github.com/panestream/panestream/internal/wire"
)

// A Manifest is a topology as data: all of it that a later one must agree with, and no prose.
type Manifest struct {
	Version int             `json:"version"`
	Steps   []ManifestEntry `json:"steps"`
}

// A ManifestEntry is one step.
type ManifestEntry struct {
	Kind     string           `json:"kind"`
	Name     string           `json:"name,omitempty"`
	Topics   []string         `json:"topics,omitempty"`
	Pattern  string           `json:"pattern,omitempty"`
	Inputs   [][2]int         `json:"inputs,omitempty"` // a step's position, and its output
	Settings map[string]int64 `json:"settings,omitempty"`
	Shape    *shape.Shape     `json:"shape,omitempty"` // of its state, or of a repartition's topic
	Routes   []route          `json:"routes,omitempty"`
	Feeds    []string         `json:"feeds,omitempty"`
}

const manifestVersion = 1

// Manifest describes the plan's topology.
func (p *Plan) Manifest() Manifest {
	m, known := Manifest{Version: manifestVersion}, map[*Step][]route{}
	for _, s := range p.graph.steps {
		e := ManifestEntry{Kind: s.Kind, Name: s.Name, Settings: s.Settings, Shape: s.Shape}
		for _, in := range s.sources() {
			e.Inputs = append(e.Inputs, [2]int{in.Step.ID, in.Output})
		}
		switch {
		case s.Shape != nil:
			e.Routes = routesTo(s, known)
		case s.Reader != nil:
			e.Shape = s.Carries
		case s.Source != nil:
			e.Topics = []string{s.Source.Topic}
		case s.Sink != nil:
			e.Topics = []string{s.Sink.Topic}
		}
		if s.Source != nil && s.Source.Set != nil {
			if e.Topics = append(e.Topics, s.Source.Set.Topics...); s.Source.Set.Pattern != nil {
				e.Pattern = s.Source.Set.Pattern.String()
			}
		}
		if s.KeepsRows() {
			for _, feed := range p.Feeds(s) {
				e.Feeds = append(e.Feeds, feed.Name)
			}
		}
		m.Steps = append(m.Steps, e)
	}
	return m
}

// Encode returns the manifest as JSON that reads well in a diff.
func (m Manifest) Encode() []byte {
	data, _ := json.MarshalIndent(m, "", "  ") // its types always encode
	return append(data, '\n')
}

// ParseManifest reads what Encode wrote.
func ParseManifest(data []byte) (m Manifest, _ error) {
	err := json.Unmarshal(data, &m)
	if err == nil && m.Version > manifestVersion {
		return m, fmt.Errorf("the manifest was %w (format %d, and this release reads %d); upgrade", wire.ErrNewerFormat, m.Version, manifestVersion)
	}
	for i := 0; err == nil && i < len(m.Steps); i++ {
		if m.Steps[i].Shape != nil {
			err = m.Steps[i].Shape.Check()
		}
	}
	if err != nil || m.Version < 1 || len(m.Steps) == 0 {
		return m, fmt.Errorf("%w: this is not a topology's manifest; pass what Builder.Manifest returned for the version that runs", wire.ErrCorrupt)
	}
	return m, nil
}

// formatsRevision rises when a release stores what the one before cannot read.
const formatsRevision = 2

// Fingerprint is equal for two instances just if they can share tasks.
func (p *Plan) Fingerprint(layout Layout) uint64 {
	hash := fnv.New64a()
	_ = json.NewEncoder(hash).Encode(struct { // a hash never fails
		Formats    int              `json:"formats"`
		Manifest   Manifest         `json:"manifest"`
		Globals    []string         `json:"globals"`
		Partitions map[string]int32 `json:"partitions"`
	}{formatsRevision, p.Manifest(), p.Globals, layout.Partitions})
	return hash.Sum64()
}
