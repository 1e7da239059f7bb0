// Package scenarios holds the lab's built-in scenarios, one TOML file each.
package scenarios

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.toml
var files embed.FS

// Names lists the scenarios in alphabetical order.
func Names() []string {
	names, _ := fs.Glob(files, "*.toml") // fails only on a bad pattern
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// Text returns the file of a scenario, or false if there is none of that name.
func Text(name string) ([]byte, bool) {
	text, err := files.ReadFile(name + ".toml")
	return text, err == nil
}
