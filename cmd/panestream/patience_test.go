package main

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/panestream/panestream/internal/kafkatest"
)

func TestACommandWaitsForACoordinator(t *testing.T) {
	k, broker := kafkatest.Faulty(t)
	for range 3 {
		broker.ControlKey(kmsg.FindCoordinator.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
			resp := r.ResponseKind().(*kmsg.FindCoordinatorResponse)
			resp.Coordinators = []kmsg.FindCoordinatorResponseCoordinator{{Key: "app", ErrorCode: kerr.CoordinatorNotAvailable.Code}}
			return resp, nil, true
		})
	}
	execute(t, "status", "--brokers", k.Brokers(), "--app-id", "app").want(t, exitNotFound)
}
