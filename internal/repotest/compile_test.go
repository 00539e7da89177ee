package repotest

import (
	"os/exec"
	"strings"
	"testing"
)

// The compiler copies the code of each generic type that a package can reach, at every edit of that package.
func TestAServiceCompilesNoCodeThatItDoesNotUse(t *testing.T) {
	archive, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", module+"/bench/job").Output()
	if err != nil {
		t.Fatal(err)
	}
	symbols, err := exec.Command("go", "tool", "nm", strings.TrimSpace(string(archive))).Output()
	if err != nil || !strings.Contains(string(symbols), " T main.main") {
		t.Fatalf("the job's functions are not listed: %v", err)
	}
	for _, unused := range []string{"github.com/cockroachdb/", "github.com/twmb/", module + "/processor.", module + "/internal/processing."} {
		if _, rest, found := strings.Cut(string(symbols), " T "+unused); found {
			name, _, _ := strings.Cut(rest, "\n")
			t.Errorf("the job compiles %s%s; see the comments on panestream.App and topology.boxedStream", unused, name)
		}
	}
}
