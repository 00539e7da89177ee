// Package framing is how a topology tells a registry codec what its bytes are for, without linking a registry.
//
// Such a codec frames what it writes with the id of a schema, which it registers
// under a subject. That suits a topic of the application's own, and nothing else.
package framing

// A Purpose is what a codec is used for.
type Purpose uint8

// The purposes. A codec for any of them reads what those for the others write.
const (
	Source  Purpose = iota // reading a topic, so its subject is somebody else's
	Topic                  // writing a topic, which its subject may be named after
	LookUp                 // as Topic, and a subject that is somebody else's is only read
	State                  // internal topics: without a registry, unless the subject is the application's own
	Keys                   // comparing: equal values have equal bytes, and no schema id
	Current                // only for an evolved codec, which gives its current one
)

// A Use is a purpose, with its topic if it has one.
type Use struct {
	Purpose Purpose
	Topic   string
}

// Traits describe a codec. They are zero for one that knows no registry.
type Traits struct {
	// Reads says that it reads frames, which records may have in their headers.
	Reads bool
	// Writes says that it writes them. Layout then tells apart codecs whose keys cannot meet.
	Writes bool
	Layout string
	// ByTopic says that its subject is named after the topic.
	ByTopic bool
	// Evolves says that it marks what it writes for State, and for nothing else.
	Evolves bool
}

// An Adaptable codec frames values, or wraps one that may.
type Adaptable interface {
	// Adapt returns a codec of the same type of value, and of the same format.
	Adapt(Use) any
	Framing() Traits
}

// TraitsOf describes any codec, or nil.
func TraitsOf(c any) Traits {
	if a, ok := c.(Adaptable); ok {
		return a.Framing()
	}
	return Traits{}
}

// For adapts a codec that writes frames, and returns any other as it is.
func For[C any](c C, purpose Purpose, topic string) C {
	if a, ok := any(c).(Adaptable); ok && a.Framing().Writes {
		c, _ = a.Adapt(Use{purpose, topic}).(C)
	}
	return c
}

// Unmarked returns the codec for a user's topic: an evolved one's current codec, and any other as it is.
func Unmarked[C any](c C) C {
	if a, ok := any(c).(Adaptable); ok && a.Framing().Evolves {
		c, _ = a.Adapt(Use{Purpose: Current}).(C)
	}
	return c
}

// Stored is For with the purpose State.
func Stored[C any](c C) C { return For(c, State, "") }

// Inline starts version 1 of a frame of our own, which has no id: a length follows, and the schema itself if reading needs it.
const Inline = 0xfe

// IsInline reports whether a registry codec wrote data for state or for comparing.
func IsInline(data []byte) bool { return len(data) > 0 && data[0] == Inline }
