package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"testing"
)

func compile(t *testing.T, source string) map[string]*types.Package {
	t.Helper()
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, "p.go", "package p;"+source, 0)
	if err != nil {
		t.Fatal(err)
	}
	p, err := new(types.Config).Check("p", fset, []*ast.File{file}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return map[string]*types.Package{"p": p}
}

func TestTheAPIMayOnlyGrow(t *testing.T) {
	const released = "func F[T any](T) {}"
	dir := t.TempDir()
	if err := record(dir, compile(t, released)); err != nil {
		t.Fatal(err)
	}
	for source, compatible := range map[string]bool{released: true, released + "; var V int": true, "func F[T any](*T) {}": false, "": false} {
		if err := check(dir, compile(t, source)); (err == nil) != compatible {
			t.Errorf("%q: %v", source, err)
		}
	}
	if check(dir, nil) == nil {
		t.Error("a package was removed unnoticed")
	}
}

func TestAMovedInternalPackageExcusesNoOtherChange(t *testing.T) {
	for message, want := range map[string]bool{
		"F: changed from func(*m/internal/pane.Policy) to func(*m/internal/triggering.Policy)": true,
		"F: changed from func(*m/internal/pane.Policy) to func(m/internal/triggering.Policy)":  false,
		"F: changed from func(*m/internal/pane.Policy) to func(*m/internal/processing.Policy)": false,
		"F: changed from T to T": false,
		"F: removed":             false,
	} {
		if got := onlyMoved(message); got != want {
			t.Errorf("%q is excused: %v", message, got)
		}
	}
}
