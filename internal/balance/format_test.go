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
			Tasks: []Placement{{Owner: 0, Heir: Nobody, Standbys: []int{1}}, {Owner: Nobody, Heir: 1}},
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

func FuzzFormats(f *testing.F) {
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
