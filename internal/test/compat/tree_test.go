package compat

import (
	"encoding/json"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/layercast/layercast/"

// tree is the program's source.
type tree struct {
	t         *testing.T
	positions *token.FileSet
	packages  map[string]listed // by import path
	importer  types.Importer
}

type listed struct {
	ImportPath, Dir, Export string
	GoFiles                 []string
}

func loadTree(t *testing.T) *tree {
	t.Setenv("CGO_ENABLED", "0") // as the program is built, so nothing is compiled twice
	s := &tree{t: t, positions: token.NewFileSet(), packages: make(map[string]listed)}
	output := run(t, "go", "list", "-buildvcs=false", "-deps", "-export", "-json=ImportPath,Dir,Export,GoFiles", module+"cmd/layercast", module+"lab")
	for decoder := json.NewDecoder(strings.NewReader(output)); decoder.More(); {
		var p listed
		must(t, decoder.Decode(&p))
		s.packages[p.ImportPath] = p
	}
	s.importer = importer.ForCompiler(s.positions, "gc", func(path string) (io.ReadCloser, error) { return os.Open(s.packages[path].Export) })
	return s
}

func (s *tree) parse(name string) (files []*ast.File) {
	p := s.packages[module+name]
	for _, base := range p.GoFiles {
		file, err := parser.ParseFile(s.positions, filepath.Join(p.Dir, base), nil, parser.SkipObjectResolution)
		must(s.t, err)
		files = append(files, file)
	}
	return files
}

func (s *tree) check(name string) *types.Package {
	p, err := (&types.Config{Importer: s.importer, IgnoreFuncBodies: true}).Check(module+name, s.positions, s.parse(name), nil)
	must(s.t, err)
	return p
}

// keys lists what a struct holds in a file, with dots for nesting and [] for lists.
func (s *tree) keys(name, root, format string) []string {
	object := s.check(name).Scope().Lookup(root)
	if object == nil {
		return nil
	}
	return keysWithin(object.Type(), "", format)
}

func keysWithin(t types.Type, path, format string) (keys []string) {
	switch under := t.Underlying().(type) {
	case *types.Pointer:
		return keysWithin(under.Elem(), path, format)
	case *types.Slice:
		return keysWithin(under.Elem(), path+"[]", format)
	case *types.Struct:
		for i := range under.NumFields() {
			field := under.Field(i)
			if key := keyIn(under.Tag(i), format); key != "" {
				keys = append(keys, keysWithin(field.Type(), strings.TrimPrefix(path+"."+key, "."), format)...)
			} else if field.Embedded() {
				keys = append(keys, keysWithin(field.Type(), path, format)...)
			}
		}
	}
	if keys == nil && path != "" {
		return []string{path}
	}
	return keys
}

func keyIn(tag, format string) string {
	key, _, _ := strings.Cut(reflect.StructTag(tag).Get(format), ",")
	return key
}

// text returns the value of a string literal, or "" for any other node.
func text(node ast.Node) (value string) {
	if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
		value, _ = strconv.Unquote(literal.Value) // the parser has passed it
	}
	return value
}

// literals returns a package's strings that match a pattern.
func (s *tree) literals(name, pattern string) (found []string) {
	expression := regexp.MustCompile(pattern)
	for _, file := range s.parse(name) {
		for node := range ast.Preorder(file) {
			if expression.MatchString(text(node)) {
				found = append(found, text(node))
			}
		}
	}
	return found
}

// jsonNames returns the JSON field names of all a package's structs.
func (s *tree) jsonNames(name string) []string {
	tags := s.literals(name, `^json:"`)
	for i := range tags {
		tags[i] = keyIn(tags[i], "json")
	}
	return tags
}

// metrics lists what is put on a metrics.Page by each func Role(Stats, *Page).
func (s *tree) metrics(name string) (found []string) {
	table := regexp.MustCompile(`^func\(\w+ \w+\.Stats, \w+ \*Page\)$`)
	kinds := map[string]string{"Counter": "_total counter", "Gauge": " gauge", "Flag": " gauge"}
	for _, file := range s.parse(name) {
		for _, declaration := range file.Decls {
			function, ok := declaration.(*ast.FuncDecl)
			if !ok || !table.MatchString(types.ExprString(function.Type)) {
				continue
			}
			prefix := "layercast_" + strings.ToLower(function.Name.Name) + "_"
			for node := range ast.Preorder(function) {
				method, first := calledWith(node)
				if kind, ok := kinds[method]; ok {
					found = append(found, prefix+first+kind)
				} else if method == "With" {
					found = append(found, prefix+"* label "+first)
				}
			}
		}
	}
	return found
}

// calledWith returns the method that a node calls, and its first argument's text.
func calledWith(node ast.Node) (method, first string) {
	if call, ok := node.(*ast.CallExpr); ok && len(call.Args) > 0 {
		if selector, ok := call.Fun.(*ast.SelectorExpr); ok {
			return selector.Sel.Name, text(call.Args[0])
		}
	}
	return "", ""
}
