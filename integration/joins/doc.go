// Package joins tests tables and joins from outside, on the embedded broker or on real Kafka.
package joins
