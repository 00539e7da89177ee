// Api holds the library's exported API to a baseline, with apidiff.
//
//	go -C tools run ./api check      fails on a change that could break a user's build
//	go -C tools run ./api record     at a release, so that what it added is held too
//
// The apidiff command would do, but its baselines name the directories of the
// machine that recorded them.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

// baseline holds a file of export data for each package, such as panestream.codec.avro.
const baseline = "api/baseline"

var notPublic = regexp.MustCompile(`/(internal|cmd|examples|integration|bench)(/|$)`)

// moved has the internal packages that were renamed since the baseline was recorded.
// Sealed methods mention their types, which no user's code can name.
var moved = strings.NewReplacer(
	"/internal/pane.", "/internal/triggering.",
	"/internal/clocking.", "/internal/watermarking.",
	"/internal/keyed.", "/internal/processing.",
)

var changedType = regexp.MustCompile(`: changed from (.+) to (.+)$`)

// onlyMoved reports that apidiff's message is of two types that differ in just those packages' paths.
func onlyMoved(message string) bool {
	m := changedType.FindStringSubmatch(message)
	return m != nil && m[1] != m[2] && moved.Replace(m[1]) == m[2]
}

func main() {
	if err := run(strings.Join(os.Args[1:], " ")); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(verb string) error {
	do := map[string]func(string, map[string]*types.Package) error{"check": check, "record": record}[verb]
	if do == nil {
		return errors.New("usage: go -C tools run ./api check|record")
	}
	loaded, err := loadPublic()
	if err != nil {
		return err
	}
	if packages.PrintErrors(loaded) > 0 {
		return errors.New("the library does not compile")
	}
	public := map[string]*types.Package{}
	for _, p := range loaded {
		public[strings.Join(strings.Split(p.PkgPath, "/")[2:], ".")] = p.Types
	}
	return do(baseline, public)
}

// loadPublic lists the packages first, since loading one's types compiles it.
func loadPublic() ([]*packages.Package, error) {
	all, err := packages.Load(&packages.Config{Dir: "..", Mode: packages.NeedName}, "./...")
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, p := range all {
		if !notPublic.MatchString(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	return packages.Load(&packages.Config{Dir: "..", Mode: packages.NeedName | packages.NeedTypes}, paths...)
}

func record(dir string, public map[string]*types.Package) error {
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	for name, p := range public {
		var data bytes.Buffer
		// An empty file set leaves positions out.
		if err := gcexportdata.Write(&data, token.NewFileSet(), p); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, name), data.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func check(dir string, public map[string]*types.Package) error {
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var broken []error
	for _, file := range files {
		now := public[file.Name()]
		if now == nil {
			broken = append(broken, fmt.Errorf("%s: the package is gone", file.Name()))
			continue
		}
		data, err := os.ReadFile(filepath.Join(dir, file.Name()))
		if err != nil {
			return err
		}
		was, err := gcexportdata.Read(bytes.NewReader(data), token.NewFileSet(), map[string]*types.Package{}, now.Path())
		if err != nil {
			return fmt.Errorf("%s: %w", file.Name(), err)
		}
		for _, change := range apidiff.Changes(was, now).Changes {
			if !change.Compatible && !onlyMoved(change.Message) {
				broken = append(broken, fmt.Errorf("%s: %s", file.Name(), change.Message))
			}
		}
	}
	if len(broken) > 0 {
		return fmt.Errorf("the exported API may only grow:\n%w", errors.Join(broken...))
	}
	return nil
}
