// Package panestream runs a topology on Kafka, exactly once.
//
// A service builds a topology with package topology, makes an [App] of it with
// [New], and calls [App.Run]. Instances with the same application id share the
// work through a consumer group. Results, state and input offsets commit in one
// Kafka transaction, and the local disk is only a cache of compacted topics.
//
// # Compatibility
//
// Exported names keep working. A later release may add fields to any struct, so
// write literals with field names. A method that is "for package topology" is not
// for other callers, and an interface that has one is not for other types.
package panestream
