package kafka

import (
	"math"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// A session is what one broker remembers of a broker loop's requests (KIP-227). With it
// a request names only the partitions that have moved, and a response only those
// that have news. The zero session asks for a new one.
type session struct {
	id, epoch int32
	entries   map[address]*entry
}

// An address names a partition in both of the ways that a response may.
type address struct {
	topic string
	id    [16]byte
	index int32
}

// A cursor is all that a request says of a partition.
type cursor struct {
	offset                           int64
	leaderEpoch, lastEpoch, maxBytes int32
}

type entry struct {
	cursor
	end, stable int64 // as last told; end is -1 if that was an error, or nothing yet
}

// An ask is one partition of a request.
type ask struct {
	address
	cursor
}

func (a ask) addTo(req *kmsg.FetchRequest) {
	at := slices.IndexFunc(req.Topics, func(t kmsg.FetchRequestTopic) bool { return t.Topic == a.topic && t.TopicID == a.id })
	if at < 0 {
		at = len(req.Topics)
		req.Topics = append(req.Topics, kmsg.FetchRequestTopic{Topic: a.topic, TopicID: a.id})
	}
	p := kmsg.NewFetchRequestTopicPartition()
	p.Partition, p.FetchOffset, p.PartitionMaxBytes = a.index, a.offset, a.maxBytes
	p.CurrentLeaderEpoch, p.LastFetchedEpoch = a.leaderEpoch, a.lastEpoch
	req.Topics[at].Partitions = append(req.Topics[at].Partitions, p)
}

// fill puts into a request what makes the broker's list equal to this one.
func (s *session) fill(req *kmsg.FetchRequest, wanted []asked) {
	req.SessionID, req.SessionEpoch = s.id, s.epoch // at epoch 0, the id closes the session before
	before := s.entries
	if s.epoch == 0 {
		before = nil
	}
	s.entries = make(map[address]*entry, len(wanted))
	for _, a := range wanted {
		e, known := before[a.address]
		if !known {
			e = &entry{end: -1}
		}
		if !known || e.cursor != a.cursor {
			a.addTo(req)
		}
		e.cursor, s.entries[a.address] = a.cursor, e
	}
	for a := range before {
		if s.entries[a] != nil {
			continue
		}
		at := slices.IndexFunc(req.ForgottenTopics, func(t kmsg.FetchRequestForgottenTopic) bool { return t.Topic == a.topic && t.TopicID == a.id })
		if at < 0 {
			at = len(req.ForgottenTopics)
			req.ForgottenTopics = append(req.ForgottenTopics, kmsg.FetchRequestForgottenTopic{Topic: a.topic, TopicID: a.id})
		}
		req.ForgottenTopics[at].Partitions = append(req.ForgottenTopics[at].Partitions, a.index)
	}
}

// lose follows a request that the broker may or may not have taken in.
func (s *session) lose() { s.epoch = 0 }

// complete takes in a response, and supplies the answers that it implies: a
// partition that the broker leaves out of a session has no records to send, and
// ends where it did. A throttled response leaves out everything, and implies nothing.
func (s *session) complete(resp *kmsg.FetchResponse, wanted []asked, answers []answer) {
	continued := s.epoch != 0 && resp.SessionID == s.id
	for i, a := range wanted {
		switch e, p := s.entries[a.address], answers[i].FetchResponseTopicPartition; {
		case p != nil && (p.ErrorCode != 0 || p.PreferredReadReplica >= 0 || p.DivergingEpoch.EndOffset >= 0):
			e.end = -1
		case p != nil:
			e.end, e.stable = p.HighWatermark, p.LastStableOffset
		case continued && resp.ThrottleMillis == 0 && e.end >= 0:
			unchanged := kmsg.NewFetchResponseTopicPartition()
			unchanged.HighWatermark, unchanged.LastStableOffset = e.end, e.stable
			answers[i].FetchResponseTopicPartition = &unchanged
		}
	}
	switch {
	case continued:
		s.epoch = s.epoch%math.MaxInt32 + 1
	case s.epoch == 0 && resp.SessionID != 0:
		s.id, s.epoch = resp.SessionID, 1
	default: // the broker has no room for a session, or has ended it
		s.id, s.epoch = 0, 0
	}
}
