package wire

import "errors"

// Causes that stop an application. The errors that wrap them say the rest, with the remedy.
var (
	// ErrIncompatible is state, or a link, that the topology no longer fits.
	ErrIncompatible = errors.New("the topology does not fit its stored data")
	// ErrNewerFormat is data that a later release wrote.
	ErrNewerFormat = errors.New("written by a newer release of panestream")
	// ErrPartitions is a partition count that would put a key's state out of reach.
	ErrPartitions = errors.New("partition counts do not match")
	// ErrStateLimit is state past one of the limits.
	ErrStateLimit = errors.New("state is past a limit")
	// ErrCorrupt is stored bytes that do not parse.
	ErrCorrupt = errors.New("malformed data")
)
