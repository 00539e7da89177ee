// Package panestream runs a topology on Kafka, exactly once.
//
// A service builds a topology with package topology, makes an [App] of it with
// [New], and calls [App.Run]. Instances with the same application id share the
// work through a consumer group. Results, state and input offsets commit in one
// Kafka transaction, and the local disk is only a cache of compacted topics.
package panestream
