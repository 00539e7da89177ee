package balance

import (
	"hash/fnv"
	"slices"
)

// WholeBytes is what a group's shares may take together, if each holds the whole assignment.
// Kafka stores them in one record with the subscriptions, and by default refuses one above 1 MiB.
const WholeBytes = 512 << 10

// A Brief is one member's part of an assignment, which is all that it is sent in a large group.
// The first member's share is always whole, and the others read that from the coordinator.
type Brief struct {
	Digest    uint64 // of the whole assignment
	Instances int
	// The tasks of which it is the owner, the successor and a standby.
	Owns, TakesOver, Follows []int
}

// Shares encodes each member's share. They are brief if whole ones would take more than wholeBytes.
func Shares(a Assignment, members []Subscription, wholeBytes int) [][]byte {
	var briefs []Brief
	if len(Share{Assignment: a}.Encode())*len(members) > wholeBytes {
		briefs = a.briefs()
	}
	shares := make([][]byte, len(members))
	for i, m := range members {
		share := Share{Assignment: a, You: i, StartedAt: m.StartedAt, Round: m.Round}
		if briefs != nil && i > 0 && m.ReadsBriefs {
			share.Members, share.You, share.Tasks, share.Brief = a.Members[i:i+1], 0, nil, &briefs[i]
		}
		shares[i] = share.Encode()
	}
	return shares
}

func (a Assignment) briefs() []Brief {
	briefs := slices.Repeat([]Brief{{Digest: a.digest(), Instances: len(a.Members)}}, len(a.Members))
	for t, p := range a.Tasks {
		if p.Owner != Nobody {
			briefs[p.Owner].Owns = append(briefs[p.Owner].Owns, t)
		}
		if p.Successor != Nobody {
			briefs[p.Successor].TakesOver = append(briefs[p.Successor].TakesOver, t)
		}
		for _, m := range p.Standbys {
			briefs[m].Follows = append(briefs[m].Follows, t)
		}
	}
	return briefs
}

func (a Assignment) digest() uint64 {
	h := fnv.New64a()
	_, _ = h.Write(Share{Assignment: a}.Encode())
	return h.Sum64()
}

// Whole finds among a group's shares the assignment that the brief is of. It is not there once the group has moved on.
func (b *Brief) Whole(shares [][]byte) (Assignment, bool) {
	for _, data := range shares {
		if s, err := DecodeShare(data); err == nil && s.Brief == nil && s.digest() == b.Digest {
			return s.Assignment, true
		}
	}
	return Assignment{}, false
}

// Over makes a brief share look whole, for a topology of so many tasks. The member's own roles are
// exactly the brief's. The others' are those of an earlier assignment, so that queries can be routed meanwhile.
func (s Share) Over(earlier Assignment, tasks int) Share {
	if earlier.Fingerprint != s.Fingerprint {
		earlier = Assignment{}
	}
	self := s.Members[s.You]
	s.Members = slices.Clone(earlier.Members)
	if s.You = slices.IndexFunc(s.Members, func(m Identity) bool { return m.Instance == self.Instance }); s.You < 0 {
		s.You, s.Members = len(s.Members), append(s.Members, self)
	}
	s.Members[s.You] = self
	s.Tasks = make([]Placement, tasks)
	for t := range s.Tasks {
		p := Placement{Owner: Nobody, Successor: Nobody}
		if t < len(earlier.Tasks) {
			p = earlier.Tasks[t]
		}
		p.Owner, p.Successor = s.holder(p.Owner, slices.Contains(s.Brief.Owns, t)), s.holder(p.Successor, slices.Contains(s.Brief.TakesOver, t))
		p.Standbys = slices.DeleteFunc(slices.Clone(p.Standbys), func(m int) bool { return m == s.You })
		if slices.Contains(s.Brief.Follows, t) {
			p.Standbys = append(p.Standbys, s.You)
		}
		s.Tasks[t] = p
	}
	return s
}

// holder says who has a role, given who had it and whether this member has it now.
func (s Share) holder(earlier int, mine bool) int {
	switch {
	case mine:
		return s.You
	case earlier == s.You:
		return Nobody
	}
	return earlier
}
