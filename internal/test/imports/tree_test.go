package imports

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/layercast/layercast/"

// tree is a module's source without its tests. The module's own packages go by
// their folders, such as "internal/proto/wire", and others by their import paths.
type tree struct {
	t         *testing.T
	positions *token.FileSet
	packages  map[string][]*ast.File
}

// repository reads this repository.
func repository(t *testing.T) *tree { return readTree(t, os.DirFS("../../..")) }

func readTree(t *testing.T, root fs.FS) *tree {
	t.Helper()
	s := &tree{t: t, positions: token.NewFileSet(), packages: map[string][]*ast.File{}}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && ignoredByGo(entry.Name()) {
			return fs.SkipDir
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(s.positions, name, text, parser.SkipObjectResolution)
		s.packages[path.Dir(name)] = append(s.packages[path.Dir(name)], file)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func ignoredByGo(folder string) bool {
	hidden := folder != "." && strings.HasPrefix(folder, ".")
	return hidden || strings.HasPrefix(folder, "_") || folder == "testdata"
}

// within reports whether a package is one of folders, or lies below one.
func within(name string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(name+"/", folder+"/") })
}

func (s *tree) all() []string { return slices.Sorted(maps.Keys(s.packages)) }

// under lists the packages within folders. A folder with none fails the test,
// or a rule would cease to apply when its subject is renamed.
func (s *tree) under(folders ...string) []string {
	s.t.Helper()
	var names []string
	for _, folder := range folders {
		found := slices.DeleteFunc(s.all(), func(name string) bool { return !within(name, folder) })
		if len(found) == 0 {
			s.t.Fatalf("there is no package in %s: bring the rule up to date", folder)
		}
		names = append(names, found...)
	}
	return names
}

func importedBy(spec *ast.ImportSpec) string {
	name, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
	return strings.TrimPrefix(name, module)
}

// imports lists what a package imports directly.
func (s *tree) imports(name string) []string {
	var names []string
	for _, file := range s.packages[name] {
		for _, spec := range file.Imports {
			names = append(names, importedBy(spec))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// chain returns the shortest chain of imports from a package to one of targets,
// or nothing. It does not look inside other modules or the standard library.
func (s *tree) chain(from string, targets []string) string {
	chains := map[string]string{from: from}
	for queue := []string{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range s.imports(queue[0]) {
			if chains[next] != "" {
				continue
			}
			chains[next] = chains[queue[0]] + " -> " + next
			if slices.Contains(targets, next) {
				return chains[next]
			}
			queue = append(queue, next)
		}
	}
	return ""
}

// forbid fails the test for each of packages that depends on one of targets,
// directly or not.
func (s *tree) forbid(packages, targets []string) {
	s.t.Helper()
	for _, name := range packages {
		if chain := s.chain(name, targets); chain != "" {
			s.t.Errorf("forbidden import: %s", chain)
		}
	}
}

// uses lists the places where a package mentions some names of another.
func (s *tree) uses(name, imported string, names ...string) []string {
	var places []string
	for _, file := range s.packages[name] {
		qualifier := qualifierOf(file, imported)
		ast.Inspect(file, func(node ast.Node) bool {
			selector, ok := node.(*ast.SelectorExpr)
			if !ok || !slices.Contains(names, selector.Sel.Name) {
				return true
			}
			if x, ok := selector.X.(*ast.Ident); ok && x.Name == qualifier {
				places = append(places, s.positions.Position(x.Pos()).String()+": "+imported+"."+selector.Sel.Name)
			}
			return true
		})
	}
	return places
}

// qualifierOf returns what a file calls a package, or nothing if it does not import it.
func qualifierOf(file *ast.File, imported string) string {
	for _, spec := range file.Imports {
		if importedBy(spec) != imported {
			continue
		}
		if spec.Name != nil {
			return spec.Name.Name
		}
		return path.Base(imported)
	}
	return ""
}

func (s *tree) lines(name string) int {
	total := 0
	for _, file := range s.packages[name] {
		total += s.positions.File(file.Pos()).LineCount()
	}
	return total
}
