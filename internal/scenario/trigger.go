package scenario

import (
	"slices"

	"github.com/panestream/panestream/internal/triggering"
	"github.com/panestream/panestream/window"
)

const triggerForms = `"watermark", "never", or an object such as {"count": 2}`

// triggerReader counts leaves as it goes, so that a huge trigger is refused early.
type triggerReader struct {
	*reader
	leaves int
}

func (r *reader) wholeTrigger() *Trigger { return (&triggerReader{reader: r}).trigger() }

func (r *triggerReader) leaf(op string, n int64) *Trigger {
	if r.leaves++; r.leaves > triggering.MaxLeaves {
		r.fail("the trigger has more leaves than the limit of %d", triggering.MaxLeaves)
	}
	return &Trigger{Op: op, N: n}
}

func node(op string, children ...*Trigger) *Trigger { return &Trigger{Op: op, Children: children} }

func (r *triggerReader) trigger() *Trigger {
	if r.peek() != '{' {
		token := r.token()
		if token != "watermark" && token != "never" {
			r.mismatch(triggerForms, token)
		}
		op, _ := token.(string)
		return r.leaf(op, 0)
	}
	t := &Trigger{}
	var early, late *Trigger
	fields := []string{"count", "bytes", "match", "delay", "period", "repeat", "any", "all", "sequence", "until", "early", "late"}
	o := r.object(triggerForms, fields, func(field string) {
		switch field {
		case "count", "bytes":
			t = r.leaf(field, r.atLeast(1))
		case "match":
			t = r.leaf(field, r.value())
		case "delay":
			t = r.leaf(field, r.duration(0))
		case "period":
			t = r.leaf(field, r.duration(1))
		case "repeat":
			t = node(field, r.trigger())
		case "early":
			early = r.trigger()
		case "late":
			late = r.trigger()
		default:
			t = r.composite(field)
		}
	})
	switch {
	case len(o.fields) == 0:
		r.failAt(o.at, "expected %s, found an empty object", triggerForms)
	case t.Op == "":
		return r.aroundWatermark(early, late)
	case len(o.fields) > 1:
		r.failAt(o.at, `a trigger has one field, or "early" and "late", but this has %q; combine triggers with "any" or "all"`, o.fields)
	}
	return t
}

func (r *triggerReader) aroundWatermark(early, late *Trigger) *Trigger {
	if early == nil {
		early = r.leaf("never", 0)
	}
	if late == nil {
		late = r.leaf("count", 1)
	}
	return node("sequence", node("until", node("repeat", early), r.leaf("watermark", 0)), node("repeat", late))
}

func (r *triggerReader) composite(op string) *Trigger {
	t := node(op)
	begins, _ := r.next()
	r.array("an array of triggers", func() {
		at, _ := r.next()
		child := r.trigger()
		restricted := op == "any" || op == "all" || op == "until" && len(t.Children) == 1
		if restricted && slices.Contains([]string{"repeat", "sequence", "until"}, child.Op) {
			r.failAt(at, `the children of "any" and "all", and the stop of "until", are leaves, "any" or "all"; move this %s outside`, child.Op)
		}
		t.Children = append(t.Children, child)
	})
	if op == "until" && len(t.Children) != 2 {
		r.failAt(begins, "expected two triggers, the body and the stop, found %d", len(t.Children))
	} else if len(t.Children) == 0 {
		r.failAt(begins, "expected at least one trigger")
	}
	return t
}

func (t *Trigger) declare() window.Trigger {
	children := make([]window.Trigger, len(t.Children))
	for i, child := range t.Children {
		children[i] = child.declare()
	}
	switch t.Op {
	case "watermark":
		return window.AtWatermark()
	case "count":
		return window.AfterCount(int(t.N))
	case "bytes":
		return window.AfterBytes(int(t.N))
	case "match":
		return window.OnMatch(func(value int64) bool { return value == t.N })
	case "delay":
		return window.AfterDelay(fromMillis(t.N))
	case "period":
		return window.AtPeriod(fromMillis(t.N))
	case "repeat":
		return window.Repeat(children[0])
	case "any":
		return window.Any(children...)
	case "all":
		return window.All(children...)
	case "sequence":
		return window.Sequence(children...)
	case "until":
		return window.Until(children[0], children[1])
	default:
		return window.Never()
	}
}
