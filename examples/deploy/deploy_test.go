package deploy

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"syscall"
	"testing"

	"github.com/panestream/panestream/internal/kafkatest"
)

// find returns what the pattern's first group matches in a file.
func find(t *testing.T, file, pattern string) (found []string) {
	t.Helper()
	text, err := os.ReadFile(file)
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("%s has nothing like %s (%v)", file, pattern, err)
	}
	return found
}

func TestTheServiceRunsAsTheManifestSays(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs SIGTERM")
	}
	binary := filepath.Join(t.TempDir(), "flights")
	build := exec.Command("go", "build", "-o", binary, find(t, "Dockerfile", `go build .* (\S+)\n`)[0])
	build.Dir = kafkatest.RepositoryRoot(t)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	k := kafkatest.Embedded(t)
	port, err := kafkatest.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	listen := fmt.Sprintf("127.0.0.1:%d", port)
	k.CreateTopic(find(t, "statefulset.yaml", `--input=(.*)`)[0], 2)
	k.CreateTopic(find(t, "statefulset.yaml", `--output=(.*)`)[0], 2)
	// Of a repeated flag the last counts, which keeps the service on this test's broker, disk and port.
	args := append(find(t, "statefulset.yaml", `- (--.*)`), "--brokers="+k.Brokers(), "--state-dir="+t.TempDir(), "--listen="+listen)
	service := exec.CommandContext(k.Context(), binary, args...)
	service.Stdout, service.Stderr = t.Output(), t.Output()
	kafkatest.DieWithTest(service)
	if err := service.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = service.Process.Signal(syscall.SIGTERM) // Wait reports one that has exited
		if err := service.Wait(); err != nil {
			t.Errorf("after SIGTERM: %v", err)
		}
	})

	for _, path := range find(t, "statefulset.yaml", `path: (/\w+)`) {
		kafkatest.Eventually(t, path+" answers 200", func() bool {
			reply, err := http.Get("http://" + listen + path)
			return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
		})
	}
}
