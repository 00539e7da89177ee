package changelog_test

import (
	"fmt"

	"github.com/panestream/panestream/changelog"
)

// A tool can rebuild a partition's state by copying its records into a replica.
func Example() {
	replica := changelog.NewMemory()
	writer := changelog.Writer{Emit: replica.Apply}
	key := append(changelog.AppendGroup(changelog.AppendTable(nil, "scores"), "today"), "red"...)
	writer.Put(key, []byte("42"), 0)

	stored, _ := replica.Get(key)
	value, _, _ := changelog.ReadValue(replica, key, stored)
	table, group, member, _ := changelog.ParseKey(key)
	fmt.Printf("%s/%s/%s = %s\n", table, group, member, value)
	// Output: scores/today/red = 42
}
