package main

import (
	"context"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/panestream/panestream/topology/topologytest"
)

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func TestTheDemonstration(t *testing.T) {
	var out strings.Builder
	if err := demonstrate(patient(t), &out); err != nil {
		t.Fatalf("%v, after:\n%s", err, &out)
	}
	for want, times := range map[string]int{
		`paid-orders: {"customer":"ann","cents":1250,"order":"1","paid":true,"email":"ann@example.com"}`:   1,
		`paid-orders: {"customer":"ben","cents":4999,"order":"3","paid":true,"email":"ben@example.com"}`:   1,
		`unpaid-alerts: {"customer":"ben","cents":800,"order":"2","paid":false,"email":"ben@example.com"}`: 1,
		"/accounts/ann: {PaidCents:1250 UnpaidCents:0}":                                                    2,
	} {
		if strings.Count(out.String(), want) != times {
			t.Errorf("%s is not there %d times:\n%s", want, times, &out)
		}
	}
}

func TestEitherInstanceGetsTheOwnersAnswer(t *testing.T) {
	want := map[string]Account{"ann": {PaidCents: 1250}, "ben": {PaidCents: 4999, UnpaidCents: 800}}
	err := withTwoInstances(patient(t), func(ctx context.Context, _ *kgo.Client, addresses []string) error {
		for {
			var answers [2]map[string]answer[Account]
			for i, address := range addresses {
				answers[i] = map[string]answer[Account]{}
				for customer := range want {
					account, err := awaitAccount(ctx, "http://"+address+"/accounts/"+customer)
					if err != nil {
						return err
					}
					account.Watermark = time.Time{}
					answers[i][customer] = account
				}
			}
			// The two customers are in different partitions, so each instance must forward one.
			if ann, ben := answers[0]["ann"], answers[0]["ben"]; maps.Equal(answers[0], answers[1]) &&
				ann.Value == want["ann"] && ben.Value == want["ben"] && ann.Instance != ben.Instance {
				break
			}
		}
		for path, status := range map[string]int{"/customers/ann": http.StatusOK, "/customers/ben": http.StatusOK, "/accounts/nobody": http.StatusNotFound} {
			response, err := http.Get("http://" + addresses[0] + path)
			if err != nil {
				return err
			}
			if response.Body.Close(); response.StatusCode != status {
				t.Errorf("%s gave %s", path, response.Status)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnAlertGoesOutWhileAllIsQuiet(t *testing.T) {
	s := newShop()
	d := topologytest.New(t, s.builder, topologytest.Partitions(2), topologytest.Chaos(1))
	alerts := topologytest.NewOutput(d, alertsTopic)
	topologytest.NewInput(d, ordersTopic).Send("1", Order{"cy", 500}, d.Now())
	for minute := 1; minute <= 20; minute++ {
		if d.Advance(time.Minute); minute == 14 && len(alerts.Read()) > 0 {
			t.Fatal("an alert came while there was time to pay")
		}
	}
	if got := alerts.Read(); len(got) != 1 || got[0].Value != (Outcome{Order: Order{"cy", 500}, ID: "1"}) {
		t.Fatalf("the alerts are %+v", got)
	}
	if got, err := topologytest.Query(d, s.accounts).Get("cy"); err != nil || got.Value.UnpaidCents != 500 {
		t.Fatalf("the account is %+v, %v", got, err)
	}
}
