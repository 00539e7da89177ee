//go:build release

package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/kafkatest"
)

const (
	module  = "github.com/panestream/panestream"
	version = "v0.0.1"
	// goFlags match those of .ci/run, whose build cache then serves here too.
	goFlags = "GOFLAGS=-modcacherw -trimpath -gcflags=all=-dwarf=false"
)

// A shell runs commands in one directory, with additions to the environment.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) with(env ...string) shell { return shell{s.t, s.dir, slices.Concat(s.env, env)} }

func (s shell) run(name string, args ...string) string {
	s.t.Helper()
	cmd := exec.CommandContext(s.t.Context(), name, args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, out)
	}
	return strings.TrimSpace(string(out))
}

// publish tags the working tree in a new git repository, and returns its URL.
func publish(checkout shell) string {
	dir := checkout.t.TempDir()
	checkout.run("git", "init", "--quiet", "--bare", dir)
	git := checkout.with("GIT_DIR="+dir, "GIT_WORK_TREE="+checkout.dir, "GIT_CONFIG_GLOBAL="+os.DevNull)
	git.run("git", "add", "--all")
	git.run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "--message", "Release")
	git.run("git", "tag", version)
	return "file://" + dir
}

// asProxy serves what a module cache has downloaded.
func asProxy(cache string) string { return "file://" + filepath.Join(cache, "cache", "download") }

// newUser returns a shell in a new module that holds a copy of examples/flights. Its
// module cache is empty, and it can fetch from nothing but files.
func newUser(t *testing.T, root, cache string, env ...string) shell {
	user := shell{t, t.TempDir(), []string{
		"GOMODCACHE=" + cache, "GOBIN=" + t.TempDir(), "GOSUMDB=off", "GOWORK=off", "GOTOOLCHAIN=local", "CGO_ENABLED=0",
		goFlags + " -mod=mod -buildvcs=false", "GIT_ALLOW_PROTOCOL=file", "GOPRIVATE=", "GONOPROXY=",
	}}.with(env...)
	if err := os.CopyFS(user.dir, os.DirFS(filepath.Join(root, "examples", "flights"))); err != nil {
		t.Fatal(err)
	}
	user.run("go", "mod", "init", "example.com/service")
	user.run("go", "get", module+"@"+version)
	return user
}

// useRelease runs the copy of the example, which checks its own results, and the command.
func useRelease(user shell) {
	if out := user.run("go", "run", "."); !strings.Contains(strings.ReplaceAll(out, ",", ""), "265801") {
		user.t.Errorf("the example did not report January's total delay:\n%s", out)
	}
	user.with(goFlags).run("go", "install", module+"/cmd/panestream@"+version)
	if got := user.run(filepath.Join(user.run("go", "env", "GOBIN"), "panestream"), "version"); got != "panestream "+version {
		user.t.Errorf("the command says it is %q", got)
	}
}

func TestRelease(t *testing.T) {
	root := kafkatest.RepositoryRoot(t)
	checkout := shell{t: t, dir: root}
	checkout.run("go", "mod", "download")
	dependencies := asProxy(checkout.run("go", "env", "GOMODCACHE"))
	repository, gitCache := publish(checkout), t.TempDir()

	t.Run("from git", func(t *testing.T) {
		useRelease(newUser(t, root, gitCache, "GOPROXY="+dependencies, "GONOPROXY="+module,
			"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url."+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module))
	})
	// The go command has now made the zip that a proxy would serve.
	t.Run("from a module zip", func(t *testing.T) {
		useRelease(newUser(t, root, t.TempDir(), "GOPROXY="+asProxy(gitCache)+","+dependencies))
	})
}

func TestBuildsForOtherSystems(t *testing.T) {
	for _, target := range []string{"darwin/arm64", "windows/amd64"} {
		t.Run(target, func(t *testing.T) {
			goos, goarch, _ := strings.Cut(target, "/")
			checkout := shell{t, kafkatest.RepositoryRoot(t), []string{"CGO_ENABLED=0", "GOOS=" + goos, "GOARCH=" + goarch}}
			// Nothing runs the result, so it need not be optimised.
			checkout.run("go", "build", "-trimpath", "-gcflags=all=-N -l -dwarf=false", "-o", t.TempDir(),
				"./cmd/...", "./codec/...", "./topology/...", "./examples/flights")
		})
	}
}
