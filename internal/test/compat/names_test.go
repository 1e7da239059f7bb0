package compat

import (
	"fmt"
	"go/types"
	"strings"
)

// exportedNames lists a package's constants, functions, types, fields and methods.
func exportedNames(p *types.Package) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, name := range p.Scope().Names() {
		object := p.Scope().Lookup(name)
		if !object.Exported() {
			continue
		}
		switch object := object.(type) {
		case *types.Const:
			add("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())
		case *types.Var:
			add("var %s %s", name, spell(object.Type()))
		case *types.Func:
			add("func %s%s", name, signature(object))
		case *types.TypeName:
			for _, member := range members(object.Type()) {
				add("type %s %s", name, member)
			}
		}
	}
	return lines
}

func members(t types.Type) (lines []string) {
	switch under := t.Underlying().(type) {
	case *types.Interface:
		// One line has them all, as adding a method breaks those who implement it.
		for method := range under.Methods() {
			lines = append(lines, method.Name()+signature(method))
		}
		return []string{"interface { " + strings.Join(lines, "; ") + " }"}
	case *types.Struct:
		lines = append(lines, "struct")
		for field := range under.Fields() {
			if field.Exported() {
				lines = append(lines, "field "+field.Name()+" "+spell(field.Type()))
			}
		}
	default:
		lines = append(lines, spell(under))
	}
	for selection := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method := selection.Obj().(*types.Func); method.Exported() {
			lines = append(lines, "method ("+spell(method.Signature().Recv().Type())+") "+method.Name()+signature(method))
		}
	}
	return lines
}

// signature leaves out the names of parameters, which are free to change.
func signature(f *types.Func) string {
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var all []*types.Var
		for v := range tuple.Variables() {
			all = append(all, types.NewParam(0, nil, "", v.Type()))
		}
		return types.NewTuple(all...)
	}
	s := f.Signature()
	return strings.TrimPrefix(spell(types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())), "func")
}

func spell(t types.Type) string { return types.TypeString(t, (*types.Package).Name) }
