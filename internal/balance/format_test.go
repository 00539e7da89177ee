package balance

import (
	"bytes"
	"errors"
	"os"
	"reflect"
	"testing"

	"github.com/panestream/panestream/internal/wire"
)

var (
	goldenSubscription = Subscription{
		Identity:  Identity{Instance: "pod-0", Address: "pod-0:8080", Workers: 4},
		Topology:  Topology{Fingerprint: 1<<63 + 5, Stages: []Stage{{Tasks: 3, Stateful: true, Inputs: []Input{{"scores", 3}}}}},
		StartedAt: 1_767_268_800_000, Round: 2, Generation: 7, Claims: []int{0, 2}, Copies: []Copy{{Task: 1, Position: 300, Warm: true}},
	}
	goldenShare = Share{
		Assignment: Assignment{
			Fingerprint: 1<<63 + 5, Unsettled: true, Members: []Identity{{Instance: "pod-0", Address: "pod-0:8080", Workers: 4}, {Instance: "pod-1", Workers: 1}},
			Tasks: []Placement{{Owner: 0, Successor: Nobody, Standbys: []int{1}}, {Owner: Nobody, Successor: 1}},
		},
		You: 1, StartedAt: 1_767_268_800_000, Round: 2,
	}
)

func checkFormat[T interface{ Encode() []byte }](t *testing.T, file string, value T, decode func([]byte) (T, error)) {
	golden, err := os.ReadFile("testdata/" + file)
	if err != nil || !bytes.Equal(golden, value.Encode()) {
		t.Fatalf("%s has %x (%v), but it is now written as %x", file, golden, err, value.Encode())
	}
	if got, err := decode(append(golden, "a later addition"...)); err != nil || !reflect.DeepEqual(got, value) {
		t.Errorf("%s is read as %+v, %v", file, got, err)
	}
	for n := range golden {
		if _, err := decode(golden[:n]); !errors.Is(err, wire.ErrCorrupt) {
			t.Errorf("%d bytes of %s gave %v", n, file, err)
		}
	}
	golden[0] += 2
	if _, err := decode(golden); !errors.Is(err, wire.ErrNewerFormat) {
		t.Errorf("the next version of %s gave %v", file, err)
	}
}

func TestFormatsAreThoseOfVersion1(t *testing.T) {
	checkFormat(t, "subscription-v1.bin", goldenSubscription, DecodeSubscription)
	checkFormat(t, "share-v1.bin", goldenShare, DecodeShare)
}

var goldenBrief = Share{
	Assignment: Assignment{Fingerprint: 1<<63 + 5, Members: goldenShare.Members[1:]}, StartedAt: 1_767_268_800_000, Round: 2,
	Brief: &Brief{Digest: 1<<63 + 9, Instances: 2, Owns: []int{2, 300}, TakesOver: []int{1}, Follows: []int{0}},
}

// The first release ignores bytes at the end, so it reads these as it would without them.
func TestBriefsOnlyAddToVersion1(t *testing.T) {
	reader, without := goldenSubscription, goldenBrief
	reader.ReadsBriefs, without.Brief = true, nil
	if got, err := DecodeSubscription(reader.Encode()); err != nil || !reflect.DeepEqual(got, reader) ||
		!bytes.Equal(reader.Encode(), append(goldenSubscription.Encode(), 2)) {
		t.Errorf("%x is read as %+v, %v", reader.Encode(), got, err)
	}
	data := goldenBrief.Encode()
	if want := append(without.Encode(), "\x02\xed\xff\xff\xff\xff\xff\xff\xff\xff\x01\x04\x04\x04\xd8\x04\x02\x02\x02\x00"...); !bytes.Equal(data, want) {
		t.Errorf("a brief share is written as %x, want %x", data, want)
	}
	if got, err := DecodeShare(data); err != nil || !reflect.DeepEqual(got, goldenBrief) {
		t.Errorf("%x is read as %+v, %v", data, got, err)
	}
	if _, err := DecodeShare(data[:len(data)-1]); !errors.Is(err, wire.ErrCorrupt) {
		t.Errorf("a brief that is cut short gave %v", err)
	}
	// Members of different releases must agree on it.
	if got := goldenShare.digest(); got != 0x5c5d15c8e88981f4 {
		t.Errorf("the digest is %#x", got)
	}
}

func FuzzFormats(f *testing.F) {
	f.Add(goldenBrief.Encode())
	f.Add(goldenSubscription.Encode())
	f.Add(goldenShare.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if share, err := DecodeShare(data); err == nil {
			if again, err := DecodeShare(share.Encode()); err != nil || !reflect.DeepEqual(again, share) {
				t.Errorf("%+v came back as %+v, %v", share, again, err)
			}
		}
		if s, err := DecodeSubscription(data); err == nil && s.Topology.Tasks() < 100 {
			if a, topology := Assign([]Subscription{s, goldenSubscription}, Options{Standbys: 1}); len(a.Tasks) != topology.Tasks() {
				t.Errorf("%+v was assigned %+v", s, a)
			}
		}
	})
}
