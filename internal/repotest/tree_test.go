package repotest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/panestream/panestream"
	root   = "../.."
)

// files returns the slash-separated paths, from the root, that end in suffix.
// Like the go command, it passes over testdata and hidden directories.
func files(t *testing.T, suffix string) (paths []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && (d.Name() == "testdata" || strings.ContainsAny(d.Name()[:1], "._")):
			return fs.SkipDir
		case !d.IsDir() && strings.HasSuffix(name, suffix):
			paths = append(paths, name)
		}
		return nil
	})
	if err != nil || len(paths) == 0 {
		t.Fatalf("found %d %s files: %v", len(paths), suffix, err)
	}
	return paths
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(root, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// A source is a parsed Go file.
type source struct {
	*ast.File
	path, dir string
	test      bool
}

// sources returns every Go file that some build compiles.
func sources(t *testing.T) (all []source) {
	t.Helper()
	for _, name := range files(t, ".go") {
		text := read(t, name)
		if strings.HasPrefix(text, "//go:build ignore") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, source{file, name, path.Dir(name), strings.HasSuffix(name, "_test.go")})
	}
	return all
}

// imports returns the directories of the module's packages that the file imports.
func (s source) imports() (dirs []string) {
	for _, spec := range s.Imports {
		if name := strings.Trim(spec.Path.Value, `"`); under(name, module) {
			dirs = append(dirs, path.Join(".", strings.TrimPrefix(name, module)))
		}
	}
	return dirs
}

// under reports whether dir is one of the parents or lies below one.
func under(dir string, parents ...string) bool {
	return slices.ContainsFunc(parents, func(p string) bool { return dir == p || strings.HasPrefix(dir, p+"/") })
}

func internal(dir string) bool { return slices.Contains(strings.Split(dir, "/"), "internal") }

// program reports whether dir is built on the library rather than part of it.
func program(dir string) bool { return under(dir, "examples", "cmd", "integration", "bench", "tools") }
