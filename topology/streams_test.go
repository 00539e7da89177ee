package topology_test

import (
	"encoding/hex"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/topology/topologytest"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// testdata/streams/regenerate has Kafka Streams write the keys.
func TestWindowedKeysEqualThoseOfKafkaStreams(t *testing.T) {
	pinned, err := os.ReadFile("testdata/streams/keys.csv")
	rows := strings.Split(strings.TrimSpace(string(pinned)), "\n")[1:]
	if err != nil || len(rows) != 12 {
		t.Fatalf("read %d keys: %v", len(rows), err)
	}
	in, out := topology.NewTopic("in", codec.String, codec.String), topology.NewTopic("out", codec.String, codec.Int64)
	for _, line := range rows {
		fields := strings.Split(line, ",")
		key, _ := hex.DecodeString(fields[0])
		start, _ := strconv.ParseInt(fields[1], 10, 64)
		for _, c := range []struct {
			kind window.Kind
			keys topology.SinkOption
			want string
		}{
			{window.Fixed(time.Minute), topology.TimeWindowedKeys(), fields[3]},
			{window.Sessions(time.Minute), topology.SessionWindowedKeys(), fields[4]},
		} {
			b := topology.New()
			windows := topology.Window(topology.From(b, in, watermark.Monotonic()), c.kind)
			topology.Aggregate(windows, "count", topology.Count[string]()).To(out, c.keys)
			d := topologytest.New(t, b, topologytest.NoFutureLimit(), topologytest.Partitions(7, "out"))
			topologytest.NewInput(d, in).Send(string(key), "", time.UnixMilli(start))
			d.End()
			got := topologytest.NewOutput(d, out).ReadBytes()
			if len(got) != 1 || hex.EncodeToString(got[0].Key) != c.want || strconv.Itoa(int(got[0].Source.Partition)) != fields[5] {
				t.Errorf("key %q at %d: got %+v, want %s on partition %s", key, start, got, c.want, fields[5])
			}
		}
	}
}
