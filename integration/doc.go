// Package integration tests the library as a black box, through its public API
// and a broker: the embedded one, or the Apache Kafka that PANESTREAM_BROKERS names.
//
//	go test ./integration
//	integration/kafka/with go test ./integration
//
// Tests whose names start with a letter and a number are faults that users of
// other stream processors have met: T for time, S for state and the group, and D
// for data and operations. Unless a test says otherwise, it counts each key's
// records in windows of a minute, with no disorder and no lateness, and a@10 is
// key a at 10 s of event time.
//
// Two tests have a full size, which is too slow for every run:
//
//	integration/kafka/with go test ./integration -v -timeout 1h -run Chaos -chaos 30m
//	integration/kafka/with go test ./integration -v -timeout 1h -run S5 -full
package integration
