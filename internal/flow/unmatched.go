package flow

// Unmatched names the records that one side of a join leaves out for want of a partner.
type Unmatched struct{ Step, Side string }

// The sides of a join. A lookup's stream is its left.
const (
	Left  = "left"
	Right = "right"
)

// Offer returns the count of the records that one side of a join has been given since the last commit.
func (c *Context) Offer(which Unmatched) *int64 {
	if c.Offered[which] == nil {
		c.Offered[which] = new(int64)
	}
	return c.Offered[which]
}

// LeaveOut counts records that found no partner.
func (c *Context) LeaveOut(which Unmatched, records int64) {
	if c.Unmatched == nil {
		c.Unmatched = map[Unmatched]int64{}
	}
	c.Unmatched[which] += records
}
