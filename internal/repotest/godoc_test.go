package repotest

import (
	"go/ast"
	"go/doc"
	"testing"
)

// public returns the files of each package that users can import, tests included.
func public(t *testing.T) map[string][]source {
	packages := map[string][]source{}
	for _, s := range sources(t) {
		if !internal(s.dir) && !program(s.dir) {
			packages[s.dir] = append(packages[s.dir], s)
		}
	}
	return packages
}

func TestEveryPublicPackageHasACommentAndAnExample(t *testing.T) {
	for dir, sources := range public(t) {
		var comment, example bool
		for _, s := range sources {
			comment = comment || !s.test && s.Doc != nil
			example = example || s.test && len(doc.Examples(s.File)) > 0
		}
		if !comment {
			t.Errorf("package %s has no doc comment", dir)
		}
		if !example {
			t.Errorf("package %s has no example", dir)
		}
	}
}

func TestEveryExportedNameHasADocComment(t *testing.T) {
	for _, sources := range public(t) {
		for _, s := range sources {
			if s.test {
				continue
			}
			for _, decl := range s.Decls {
				for _, name := range undocumented(decl) {
					if name.IsExported() {
						t.Errorf("%s: %s has no doc comment", s.path, name)
					}
				}
			}
		}
	}
}

// undocumented returns the names that have no comment of their own or of their group.
func undocumented(decl ast.Decl) (names []*ast.Ident) {
	switch d := decl.(type) {
	case *ast.FuncDecl:
		if d.Doc == nil && (d.Recv == nil || receiver(d.Recv).IsExported()) {
			names = append(names, d.Name)
		}
	case *ast.GenDecl:
		if d.Doc != nil {
			return nil
		}
		for _, spec := range d.Specs {
			if s, ok := spec.(*ast.TypeSpec); ok && s.Doc == nil {
				names = append(names, s.Name)
			}
			if s, ok := spec.(*ast.ValueSpec); ok && s.Doc == nil && s.Comment == nil {
				names = append(names, s.Names...)
			}
		}
	}
	return names
}

// receiver returns T of a receiver such as *T[K, V].
func receiver(fields *ast.FieldList) *ast.Ident {
	for node := range ast.Preorder(fields.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name
		}
	}
	return nil
}
