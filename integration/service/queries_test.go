package service_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/query"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func TestOwnersAndStandbysAnswerQueries(t *testing.T) {
	const keys, partitions = 24, 4
	k := kafkatest.New(t)
	in, at := k.Topic("in", partitions), time.Now().Add(-time.Hour).Truncate(time.Minute)
	for n := range 2 * keys {
		k.ProduceByKey(kafkatest.Record(in, 0, fmt.Sprint("k", n%keys), "", at))
	}
	b := topology.New()
	visits := topology.From(b, text(in), watermark.Bounded(time.Second), topology.NeverIdle())
	counts := topology.Aggregate(topology.Window(visits, window.Fixed(time.Minute)), "counts", topology.Count[string]()).View()
	addresses, apps := []string{"one", "two"}, map[string]*panestream.App{}
	for _, address := range addresses {
		apps[address] = newApp(t, k, b, panestream.Advertise(address), panestream.Standbys(1))
	}
	if _, err := panestream.Query(apps["one"], counts).Key("k0"); !errors.Is(err, query.ErrNotHere) {
		t.Fatalf("before Run: %v", err)
	}
	start(t, apps["one"])
	stopTwo := start(t, apps["two"])

	answers := func(reader query.Reader[string, int64], key string, standby bool) bool {
		page, err := reader.Key(key)
		if err != nil && !errors.Is(err, query.ErrNotHere) {
			t.Fatal(err)
		}
		return err == nil && len(page.Entries) == 1 && page.Entries[0].Value == 2 && page.Entries[0].Window.StartTime().Equal(at) &&
			page.Positions[0].Standby == standby && page.Positions[0].Offsets[in] >= 2 && page.Positions[0].Watermark.Equal(at.Add(-time.Second))
	}
	kafkatest.Eventually(t, "both own keys, and each key is answered by its owner and by its standby if asked", func() bool {
		owned := map[string]int{}
		for n := range keys {
			key := fmt.Sprint("k", n)
			where, err := panestream.Locate(apps["one"], counts, key)
			if err != nil || where.Owner == nil || len(where.Standbys) != 1 || where.Owner.Self != (where.Owner.Address == "one") {
				return false
			}
			owner, standby := apps[where.Owner.Address], apps[where.Standbys[0].Address]
			_, err = panestream.Query(standby, counts).Key(key)
			if !errors.Is(err, query.ErrNotHere) || !answers(panestream.Query(owner, counts), key, false) ||
				!answers(panestream.Query(standby, counts, panestream.AcceptStandby(0)), key, true) {
				return false
			}
			owned[where.Owner.Address]++
		}
		page, err := panestream.Query(apps["one"], counts).Prefix("k")
		return len(owned) == 2 && err == nil && len(page.Entries) == owned["one"] && len(page.Elsewhere) == partitions/2
	})

	stopTwo()
	if _, err := panestream.Query(apps["two"], counts).Prefix(""); !errors.Is(err, query.ErrNotHere) {
		t.Fatalf("after Run: %v", err)
	}
	kafkatest.Eventually(t, "the other instance has every key", func() bool {
		page, err := panestream.Query(apps["one"], counts).Prefix("")
		return err == nil && len(page.Entries) == keys && len(page.Elsewhere) == 0
	})
	all, err := panestream.LocateAll(apps["one"], counts)
	if err != nil || len(all) != partitions || all[3].Partition != 3 || all[3].Owner == nil || !all[3].Owner.Self {
		t.Fatalf("the partitions are at %+v, %v", all, err)
	}
}
