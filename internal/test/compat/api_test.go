package compat

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write api.txt afresh")

func TestAPI(t *testing.T) {
	const path = "api.txt"
	tree, l := loadTree(t), &listing{t: t}
	for _, name := range []string{"codec", "lab", "receiver", "rlm", "sender", "transport"} {
		l.section("go "+name, exportedNames(tree.check(name)))
	}
	l.section("command", commandLines(t))
	l.section("environment", tree.literals("internal/config", `^LAYERCAST_\w+$`))
	l.section("config", tree.keys("internal/config", "Send", "toml"))
	l.section("scenario", tree.keys("internal/lab/scenario", "file", "toml"))
	l.section("stats send", tree.keys("sender", "Stats", "json"))
	l.section("stats recv", tree.keys("receiver", "Stats", "json"))
	l.section("json list", tree.jsonNames("internal/app/discovery"))
	for _, name := range []string{"web/demo", "app/metrics", "web/viewer"} {
		l.section("route "+filepath.Base(name), tree.literals("internal/"+name, `^(GET|PUT|POST|DELETE) /`))
	}
	l.section("metric", tree.metrics("internal/app/metrics"))

	if *update {
		must(t, os.WriteFile(path, []byte(strings.Join(l.lines, "\n")+"\n"), 0o644))
	}
	data, err := os.ReadFile(path)
	must(t, err)
	promised := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		if !slices.Contains(l.lines, line) {
			t.Errorf("this was promised, and has gone or changed: %s", line)
		}
	}
	for _, line := range l.lines {
		if !slices.Contains(promised, line) {
			t.Errorf("this is new; hide it, or promise it for good with -update: %s", line)
		}
	}
}

// listing has one promise to a line, each whole in itself.
type listing struct {
	t     *testing.T
	lines []string
}

func (l *listing) section(name string, items []string) {
	if len(items) == 0 {
		l.t.Fatalf("nothing was found for %q: has it moved?", name)
	}
	slices.Sort(items)
	for _, item := range slices.Compact(items) {
		l.lines = append(l.lines, name+": "+item)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
