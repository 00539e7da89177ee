package triggering

// A Cumulator is the Assigner of a Kind that Cumulates.
type Cumulator interface {
	// Period returns the longest window that holds a time. The others with its start end at each multiple of every after that.
	Period(t int64) (start, end, every int64)
}

// A Series is an Assigner whose windows are there whether or not a record comes, and end in the order in which they start.
type Series interface {
	// Next returns a key's first window that starts after a time.
	Next(key []byte, t int64) (start, end int64)
}
