package flow

// Unmatched names the records that one side of a join leaves out for want of a partner.
type Unmatched struct{ Step, Side string }

// The sides of a join. A lookup's stream is its left.
const (
	Left  = "left"
	Right = "right"
)

// LeaveOut counts a record that found no partner.
func (c *Context) LeaveOut(which Unmatched) {
	if c.Unmatched == nil {
		c.Unmatched = map[Unmatched]int64{}
	}
	c.Unmatched[which]++
	c.Touch()
}
