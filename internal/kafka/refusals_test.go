package kafka

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/panestream/panestream/internal/cluster"
)

func TestWhatWaitingCannotMendIsFatal(t *testing.T) {
	for err, want := range map[error]bool{
		kerr.OffsetMetadataTooLarge: true, kerr.UnsupportedForMessageFormat: true, kerr.InvalidRequiredAcks: true,
		kerr.UnsupportedVersion: true, kerr.InvalidCommitOffsetSize: true, kerr.NotLeaderForPartition: false, kerr.RequestTimedOut: false,
	} {
		if cluster.Fatal(explain("asking", err)) != want {
			t.Errorf("%v: want fatal to be %v", err, want)
		}
	}
}
