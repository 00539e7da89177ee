// Package sim holds a test that runs the real runtime and tasks against a model
// of Kafka, on one thread and a virtual clock, with every choice drawn from a
// seed. Instances crash, freeze, lose disks and lose answers at every step, and
// the results must still equal a batch computation.
//
//	go test ./internal/sim -seeds 100000   # more than the default
//	go test ./internal/sim -seed 1234 -v   # one, with its story
package sim
