// Release builds an archive for each system, and a Debian package for each Linux.
// It needs only Go. In the checkout:
//
//	go run ./internal/release [-out DIR] [OS/ARCH ...]
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

var targets = []target{
	{"linux", "amd64"}, {"linux", "arm64"}, {"linux", "arm"},
	{"darwin", "amd64"}, {"darwin", "arm64"}, {"windows", "amd64"},
}

type target struct{ os, arch string }

func (t target) String() string { return t.os + "/" + t.arch }

func main() {
	out := flag.String("out", "dist", "write to `DIR`")
	flag.Parse()
	if err := release(*out, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func release(out string, names []string) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	b, err := newBuilder()
	if err != nil {
		return err
	}
	defer b.close()

	var sums []byte
	for _, t := range chosen {
		made, err := b.build(t)
		if err != nil {
			return fmt.Errorf("%v: %w", t, err)
		}
		packed, err := made.pack()
		if err != nil {
			return fmt.Errorf("%v: %w", t, err)
		}
		for _, f := range packed {
			if err := os.WriteFile(filepath.Join(out, f.name), f.data, f.mode); err != nil {
				return err
			}
			fmt.Println(filepath.Join(out, f.name))
			sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.name)
		}
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, plain)
}

func choose(names []string) ([]target, error) {
	if len(names) == 0 {
		return targets, nil
	}
	var chosen []target
	for _, name := range names {
		n := slices.IndexFunc(targets, func(t target) bool { return t.String() == name })
		if n < 0 {
			return nil, fmt.Errorf("there is no target %q: choose from %s", name, strings.Trim(fmt.Sprint(targets), "[]"))
		}
		chosen = append(chosen, targets[n])
	}
	return chosen, nil
}
