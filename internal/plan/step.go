package plan

// A Step is one node of a topology.
type Step struct {
	ID     int    // its position in the order of declaration
	Kind   string // such as "map"
	Name   string // of a stateful step or a repartition; else empty
	Detail string // for descriptions
	Inputs []Port
}

// A Port is one output of a step.
type Port struct {
	Step   *Step
	Output int
}
