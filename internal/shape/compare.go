package shape

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// A Verdict is what becomes of state that is read under another shape.
type Verdict struct {
	Refusals []string // each says what would be lost or misread
	Notes    []string // changes that are accepted, but may surprise
	// Evolvable says that an evolved codec would answer one of the refusals.
	Evolvable bool
}

// Compare judges a change of shape. The layout is left out, since a task keeps the one that it finds.
func Compare(stored, now *Shape) (v Verdict) {
	if stored.Kind != now.Kind {
		v.Refusals = []string{fmt.Sprintf("it has state for «%s», but is now «%s»", stored.Label(), now.Label())}
		return v
	}
	differ := func(what string, same bool, was, is string) {
		if !same {
			v.Refusals = append(v.Refusals, fmt.Sprintf("its %s: «%s» is stored, and it now has «%s»", what, was, is))
		}
	}
	formats := func(what string, was, is string) {
		same := Reads(is, was)
		differ(what, same, was, is)
		v.Evolvable = v.Evolvable || !same
	}
	differ("kind", stored.Variant == now.Variant, stored.Variant, now.Variant)
	differ("windows", reflect.DeepEqual(stored.Windows, now.Windows) && reflect.DeepEqual(stored.Reach, now.Reach), stored.extent(), now.extent())
	differ("mode", stored.Mode == now.Mode, stored.Mode, now.Mode)
	if stored.Trigger != nil && now.Trigger != nil {
		differ("trigger", stored.Trigger.equal(now.Trigger), stored.Trigger.Label(), now.Trigger.Label())
	}
	differ("aggregate", Reads(now.Aggregate, stored.Aggregate), stored.Aggregate, now.Aggregate)
	formats("accumulator's format", stored.Accumulator, now.Accumulator)
	formats("values' format", strings.Join(stored.Values, " and "), strings.Join(now.Values, " and "))
	differ("keys' format", slices.Equal(stored.Keys, now.Keys), strings.Join(stored.Keys, " and "), strings.Join(now.Keys, " and "))
	for _, name := range slices.Sorted(maps.Keys(now.States)) {
		if was, ok := stored.States[name]; ok && !now.States[name].Reads(was.Label()) {
			differ(fmt.Sprintf("state %q", name), false, was.Label(), now.States[name].Label())
			v.Evolvable = v.Evolvable || was.Kind == now.States[name].Kind
		}
	}
	if len(v.Refusals) > 0 { // the types are then those of other things
		return v
	}
	for _, role := range slices.Sorted(maps.Keys(now.Types)) {
		old, is := stored.Types[role], now.Types[role]
		switch {
		case old == nil || reflect.DeepEqual(old, is):
		case reflect.DeepEqual(stored.EarlierTypes[role], is):
			v.Notes = append(v.Notes, "the type of its "+role+" is as before the last change, so what that added is dropped")
		default:
			exact := strings.HasPrefix(role, KeysRole) || strings.HasPrefix(role, IDsRole)
			comparison{Verdict: &v, role: role, exact: exact}.codecs(old, is, false)
		}
	}
	return v
}

// CompareLabel is Compare for state of which only the label is known.
func CompareLabel(stored string, now *Shape) (v Verdict) {
	label := now.Label()
	if stored == label {
		return v
	}
	if !Reads(label, stored) || slices.ContainsFunc(now.Keys, func(format string) bool { return strings.Contains(format, thenOpen) }) {
		v.Refusals = []string{fmt.Sprintf("it has state for «%s», but is now «%s»", stored, label)}
	}
	return v
}

// Reads reports whether the state can go on from one that was stored with a label.
func (s State) Reads(label string) bool {
	ids := State{Kind: s.Kind, IDs: s.IDs}
	return strings.HasPrefix(label, ids.Label()) && Reads(s.Label(), label)
}

func (s *Shape) extent() string {
	switch {
	case s.Kind == Rolling && s.Reach != nil:
		return s.Reach.frame()
	case s.Kind == Windowed && s.Windows != nil:
		return s.Windows.Label()
	}
	return s.match()
}

func (t *Trigger) equal(other *Trigger) bool {
	return t.Op == other.Op && t.Format == other.Format &&
		slices.EqualFunc(t.Children, other.Children, func(a, b Trigger) bool { return a.equal(&b) })
}

// Reason puts the refusals in one sentence, with the ways out. Otherwise is the last of those.
func (v Verdict) Reason(otherwise string) string {
	const most = 5
	causes := slices.Clone(v.Refusals[:min(len(v.Refusals), most)])
	if more := len(v.Refusals) - most; more > 0 {
		causes = append(causes, fmt.Sprintf("and %d more", more))
	}
	remedy := "undo the change, "
	if v.Evolvable {
		remedy += "say how to read what is stored with codec.Evolve, "
	}
	return strings.Join(causes, "; ") + "; " + remedy + otherwise
}

// Without returns the shape less the states that are not kept, and their types.
func (s *Shape) Without(empty func(state string) bool) *Shape {
	less := *s
	less.States, less.Types = maps.Clone(s.States), maps.Clone(s.Types)
	for name := range s.States {
		if empty(name) {
			delete(less.States, name)
			delete(less.Types, StateRole+name)
			delete(less.Types, IDsRole+name)
		}
	}
	return &less
}

// With returns the shape, and what another knows of states that this one does not declare, since those stay stored.
func (s *Shape) With(other *Shape) *Shape {
	both := *s
	if gone := other.Without(func(name string) bool { _, declared := s.States[name]; return declared }); len(gone.States) > 0 {
		both.States, both.Types = gone.States, map[string]*Type{}
		maps.Copy(both.States, s.States)
		maps.Copy(both.Types, gone.Types)
		maps.Copy(both.Types, s.Types)
	}
	return &both
}

// After returns the shape to store in place of an earlier one.
func (s *Shape) After(earlier *Shape) *Shape {
	next := s.With(earlier)
	next.EarlierTypes = earlier.EarlierTypes
	for role, old := range earlier.Types {
		if !reflect.DeepEqual(old, next.Types[role]) {
			next.EarlierTypes = earlier.Types
		}
	}
	return next
}
