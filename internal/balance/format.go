package balance

import (
	"encoding/binary"
	"fmt"

	"github.com/panestream/panestream/internal/wire"
)

// formatVersion starts both formats. Readers ignore bytes at the end, so fields
// can be added there without a new version. All numbers are zigzag varints.
const formatVersion = 1

// briefMark starts the first such addition: to a subscription, that its member reads briefs,
// and to a share, the brief. A reader from before then takes a brief share for one without tasks.
const briefMark = 1

const maxTasks = 1 << 20

type encoder []byte

func (e *encoder) number(n int64) { *e = binary.AppendVarint(*e, n) }
func (e *encoder) int(n int)      { e.number(int64(n)) }

func (e *encoder) text(s string) {
	e.int(len(s))
	*e = append(*e, s...)
}

func (e *encoder) identity(id Identity) {
	e.text(id.Instance)
	e.text(id.Address)
	e.int(id.Workers)
}

func encodeList[T any](e *encoder, items []T, each func(T)) {
	e.int(len(items))
	for _, item := range items {
		each(item)
	}
}

// A decoder returns zeros after its first failure.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() int64 {
	n, size := binary.Varint(d.rest)
	if d.failed = d.failed || size <= 0; d.failed {
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// within reads a number in [least, most].
func (d *decoder) within(least, most int) int {
	n := d.number()
	if d.failed = d.failed || n < int64(least) || n > int64(most); d.failed {
		return 0
	}
	return int(n)
}

func (d *decoder) text() string {
	n := d.within(0, len(d.rest))
	if d.failed = d.failed || n > len(d.rest); d.failed {
		return ""
	}
	s := string(d.rest[:n])
	d.rest = d.rest[n:]
	return s
}

func (d *decoder) identity() Identity {
	return Identity{Instance: d.text(), Address: d.text(), Workers: d.within(0, maxTasks)}
}

// marked takes a mark, if that comes next.
func (d *decoder) marked(mark int64) bool {
	n, size := binary.Varint(d.rest)
	return size > 0 && n == mark && d.number() == mark
}

func decodeList[T any](d *decoder, each func() T) (items []T) {
	for n := d.within(0, len(d.rest)); n > 0 && !d.failed; n-- {
		items = append(items, each())
	}
	return items
}

func decode(what string, data []byte, body func(*decoder)) error {
	d := &decoder{rest: data}
	version := d.number()
	if version > formatVersion {
		return fmt.Errorf("a group %s was %w (format %d, and this release reads %d); upgrade this instance", what, wire.ErrNewerFormat, version, formatVersion)
	}
	if body(d); d.failed || version != formatVersion {
		return fmt.Errorf("%w: a group %s; the group named as the application id must be the application's alone", wire.ErrCorrupt, what)
	}
	return nil
}

// Encode returns the user data of a member's subscription.
func (s Subscription) Encode() []byte {
	e := &encoder{}
	e.int(formatVersion)
	e.identity(s.Identity)
	e.number(s.StartedAt)
	e.number(int64(s.Round))
	e.int(int(s.Generation))
	e.number(int64(s.Topology.Fingerprint))
	encodeList(e, s.Topology.Stages, func(stage Stage) {
		e.int(stage.Tasks)
		e.number(flag(stage.Stateful))
		encodeList(e, stage.Inputs, func(in Input) {
			e.text(in.Topic)
			e.int(in.Partitions)
		})
	})
	encodeList(e, s.Claims, e.int)
	encodeList(e, s.Copies, func(c Copy) {
		e.int(c.Task)
		e.number(c.Position)
		e.number(flag(c.Warm))
	})
	if s.ReadsBriefs {
		e.int(briefMark)
	}
	return *e
}

// DecodeSubscription reads what [Subscription.Encode] wrote.
func DecodeSubscription(data []byte) (s Subscription, err error) {
	err = decode("member's subscription", data, func(d *decoder) {
		s = Subscription{Identity: d.identity(), StartedAt: d.number(), Round: uint64(d.number()), Generation: int32(d.number())}
		s.Topology.Fingerprint = uint64(d.number())
		tasks := 0
		s.Topology.Stages = decodeList(d, func() Stage {
			stage := Stage{Tasks: d.within(0, maxTasks-tasks), Stateful: d.number() != 0}
			stage.Inputs = decodeList(d, func() Input { return Input{Topic: d.text(), Partitions: d.within(0, maxTasks)} })
			tasks += stage.Tasks
			return stage
		})
		s.Claims = decodeList(d, func() int { return d.within(0, tasks-1) })
		s.Copies = decodeList(d, func() Copy { return Copy{Task: d.within(0, tasks-1), Position: d.number(), Warm: d.number() != 0} })
		s.ReadsBriefs = d.marked(briefMark)
	})
	return s, err
}

// A Share is an assignment, addressed to one member.
type Share struct {
	Assignment
	You int // an index of Members
	// StartedAt and Round are those of the subscription that it answers. A static
	// member that restarts is first handed its predecessor's share.
	StartedAt int64
	Round     uint64
	// Brief, if set, stands in for Tasks, and Members has only this member.
	Brief *Brief
}

// Encode returns the user data of a member's assignment.
func (s Share) Encode() []byte {
	e := &encoder{}
	e.int(formatVersion)
	e.number(int64(s.Fingerprint))
	e.number(flag(s.Unsettled))
	encodeList(e, s.Members, e.identity)
	e.int(s.You)
	e.number(s.StartedAt)
	e.number(int64(s.Round))
	encodeList(e, s.Tasks, func(p Placement) {
		e.int(p.Owner)
		e.int(p.Successor)
		encodeList(e, p.Standbys, e.int)
	})
	if b := s.Brief; b != nil {
		e.int(briefMark)
		e.number(int64(b.Digest))
		e.int(b.Instances)
		for _, tasks := range [][]int{b.Owns, b.TakesOver, b.Follows} {
			encodeList(e, tasks, e.int)
		}
	}
	return *e
}

// DecodeShare reads what [Share.Encode] wrote.
func DecodeShare(data []byte) (s Share, err error) {
	err = decode("assignment", data, func(d *decoder) {
		s.Assignment = Assignment{Fingerprint: uint64(d.number()), Unsettled: d.number() != 0, Members: decodeList(d, d.identity)}
		last := len(s.Members) - 1
		s.You, s.StartedAt, s.Round = d.within(0, last), d.number(), uint64(d.number())
		s.Tasks = decodeList(d, func() Placement {
			return Placement{Owner: d.within(Nobody, last), Successor: d.within(Nobody, last), Standbys: decodeList(d, func() int { return d.within(0, last) })}
		})
		if d.marked(briefMark) {
			tasks := func() []int { return decodeList(d, func() int { return d.within(0, maxTasks) }) }
			s.Brief = &Brief{Digest: uint64(d.number()), Instances: d.within(0, maxTasks), Owns: tasks(), TakesOver: tasks(), Follows: tasks()}
		}
	})
	return s, err
}
