//go:build unix

package tutorial

import (
	"bufio"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/panestream/panestream/internal/kafkatest"
)

const (
	module   = "github.com/panestream/panestream"
	patience = 5 * time.Minute // a command may have to compile the library
	finished = "the block has finished"
)

var (
	// block matches the paragraphs before a fenced block, its language and its text.
	block    = regexp.MustCompile("(?ms)(.*?)^```(\\w+)\n(.*?)^```")
	fileName = regexp.MustCompile("Save this as `([^`]+)`")
)

// A terminal is one shell, with all that it and its background jobs print.
type terminal struct {
	t       *testing.T
	keys    io.Writer
	printed <-chan string
	unread  []string // lines that no expectation has matched
}

func openTerminal(t *testing.T, dir string, env ...string) *terminal {
	screen, output, err := os.Pipe()
	check(t, err)
	defer output.Close()
	shell := exec.Command("bash", "-e", "-o", "pipefail")
	shell.Dir, shell.Env, shell.Stdout, shell.Stderr = dir, append(os.Environ(), env...), output, output
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	keys, err := shell.StdinPipe()
	check(t, err)
	check(t, shell.Start())

	printed := make(chan string)
	go func() {
		defer close(printed)
		for lines := bufio.NewScanner(screen); lines.Scan(); {
			printed <- lines.Text()
		}
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the shell's own group, which has its jobs
		_ = shell.Wait()
		for line := range printed {
			t.Log(line)
		}
		screen.Close()
	})
	term := &terminal{t: t, keys: keys, printed: printed}
	term.run("trap 'kill 0' EXIT") // the jobs end with the shell, as when a command fails
	return term
}

// run types commands, and waits for the prompt.
func (term *terminal) run(commands string) {
	term.t.Log("$ " + commands)
	_, err := fmt.Fprintf(term.keys, "%s\necho %s\n", commands, finished)
	check(term.t, err)
	term.expect(finished)
}

// expect waits for a line, in which "…" stands for any text. A printed line matches only once.
func (term *terminal) expect(want string) {
	words := strings.Join(strings.Fields(regexp.QuoteMeta(want)), `\s+`)
	pattern := regexp.MustCompile(`^\s*` + strings.ReplaceAll(words, "…", ".*") + `\s*$`)
	deadline := time.After(patience)
	for {
		if i := slices.IndexFunc(term.unread, pattern.MatchString); i >= 0 {
			term.unread = slices.Delete(term.unread, i, i+1)
			return
		}
		select {
		case line, open := <-term.printed:
			if !open {
				term.t.Fatalf("the shell ended before it printed %q", want)
			}
			term.t.Log(line)
			term.unread = append(term.unread, line)
		case <-deadline:
			term.t.Fatalf("nothing printed %q", want)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dependOnTree lists every directory, so that go test reuses no result once a file that the shell compiles has changed.
func dependOnTree(t *testing.T, root string) {
	check(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && path != root && strings.HasPrefix(d.Name(), ".") {
			return fs.SkipDir
		}
		return err
	}))
}

// The page's sh blocks are typed, its go blocks saved, and its text blocks awaited. Two things
// differ from a reader's run: the port is a free one, and the library is this checkout.
func TestTheTutorialAsWritten(t *testing.T) {
	if os.Getenv("PANESTREAM_BROKERS") != "" {
		t.Skip("the tutorial starts its own broker, so a run on real Kafka adds nothing")
	}
	if _, err := exec.LookPath("bash"); err != nil {
		t.Skip("the tutorial's commands need bash")
	}
	root, home := kafkatest.RepositoryRoot(t), t.TempDir()
	dependOnTree(t, root)
	page, err := os.ReadFile(filepath.Join(root, "docs", "tutorial.md"))
	check(t, err)
	port, err := kafkatest.FreePort()
	check(t, err)
	project := filepath.Join(home, "sales")

	term := openTerminal(t, home, "CHECKOUT="+root, "GOWORK=off", "GOSUMDB=off")
	term.run(`go -C "$CHECKOUT" mod download; export GOPROXY=off`)
	for _, match := range block.FindAllStringSubmatch(strings.ReplaceAll(string(page), "9092", strconv.Itoa(port)), -1) {
		prose, language, text := match[1], match[2], match[3]
		switch language {
		case "sh":
			term.run(text)
			if strings.Contains(text, "go mod init") {
				term.run(`go mod edit -replace "` + module + `=$CHECKOUT"`)
			}
			if strings.Contains(text, "go get") {
				// In a workspace, the library need not be compiled again under another version.
				term.run(`unset GOWORK; go work init . "$CHECKOUT"`)
			}
		case "go":
			name := fileName.FindStringSubmatch(prose)
			if name == nil {
				t.Fatalf("the page does not say where to save:\n%s", text)
			}
			path := filepath.Join(project, name[1])
			check(t, os.MkdirAll(filepath.Dir(path), 0o755))
			check(t, os.WriteFile(path, []byte(text), 0o644))
		case "text":
			for line := range strings.Lines(text) {
				term.expect(line)
			}
		default:
			t.Fatalf("a %s block is not checked", language)
		}
	}
	// A reader has no workspace, so the page's "go get" must have been enough.
	term.run("GOWORK=off go list -deps -test ./... tool > /dev/null")
	for _, line := range term.unread {
		if strings.HasPrefix(line, "+ ") || strings.HasPrefix(line, "- ") {
			t.Errorf("a result that the page does not show: %s", line)
		}
	}
}
