package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var repository = os.DirFS("../../..")

var (
	fencedCode = regexp.MustCompile("(?s)```.*?```")
	link       = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading    = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInSlug  = regexp.MustCompile(`[^\pL\pN _-]`)

	// sourcePath matches a path from the repository's root, in code quotes or as a command's argument.
	sourcePath = regexp.MustCompile("(?:`| \\./)((?:cmd|codec|configs|internal|receiver|rlm|sender|transport)/[\\w./-]*\\w)")
	pagePath   = regexp.MustCompile(`\bdocs/[\w/-]+\.md\b`)

	testName    = regexp.MustCompile(`\b(?:Test|Benchmark|Fuzz)[A-Z]\w*`)
	testFunc    = regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz|Example)\w*)\(`)
	testCommand = regexp.MustCompile("go test ([^`\n]*)")
	testFilter  = regexp.MustCompile(`-(run|bench) '?([^' ]+)`)
)

// readAll returns the text of each file under dir whose name has a suffix, by path.
func readAll(t *testing.T, dir, suffix string) map[string]string {
	t.Helper()
	texts := make(map[string]string)
	err := fs.WalkDir(repository, dir, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case !strings.HasSuffix(name, suffix):
			return nil
		}
		text, err := fs.ReadFile(repository, name)
		texts[name] = string(text)
		return err
	})
	if err != nil || len(texts) == 0 {
		t.Fatalf("found %d files like %s in %s: %v", len(texts), suffix, dir, err)
	}
	return texts
}

func readPages(t *testing.T) map[string]string {
	t.Helper()
	pages := readAll(t, "docs", ".md")
	pages["README.md"] = readAll(t, "README.md", ".md")["README.md"]
	return pages
}

// captures returns the first group of each match.
func captures(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func exists(name string) bool {
	_, err := fs.Stat(repository, name)
	return err == nil
}

// anchors returns those that GitHub gives to a page's headings.
func anchors(page string) (slugs []string) {
	for _, title := range captures(heading, fencedCode.ReplaceAllString(page, "")) {
		slug := notInSlug.ReplaceAllString(strings.ToLower(title), "")
		slugs = append(slugs, strings.ReplaceAll(slug, " ", "-"))
	}
	return slugs
}

func TestLinksResolve(t *testing.T) {
	pages := readPages(t)
	for name, text := range pages {
		for _, target := range captures(link, fencedCode.ReplaceAllString(text, "")) {
			if strings.Contains(target, "://") {
				continue
			}
			relative, anchor, _ := strings.Cut(target, "#")
			file := name
			if relative != "" {
				file = path.Join(path.Dir(name), relative)
			}
			if !exists(file) {
				t.Errorf("%s links to %s, which does not exist", name, target)
			} else if anchor != "" && !slices.Contains(anchors(pages[file]), anchor) {
				t.Errorf("%s links to %s, but that page has no such heading", name, target)
			}
		}
	}
}

func TestIndexListsEveryPage(t *testing.T) {
	const index = "docs/README.md"
	pages := readAll(t, "docs", ".md")
	listed := captures(link, pages[index])
	for name := range pages {
		if name != index && !slices.Contains(listed, strings.TrimPrefix(name, "docs/")) {
			t.Errorf("%s does not list %s", index, name)
		}
	}
}

func TestNamedPathsExist(t *testing.T) {
	for name, text := range readPages(t) {
		for _, named := range captures(sourcePath, text) {
			if !exists(named) {
				t.Errorf("%s names %s, which does not exist", name, named)
			}
		}
	}
	for name, text := range readAll(t, ".", ".go") {
		for _, named := range pagePath.FindAllString(text, -1) {
			if !exists(named) {
				t.Errorf("%s names %s, which does not exist", name, named)
			}
		}
	}
}

// A command whose -run matches nothing passes, and so would go stale unnoticed.
func TestNamedTestsExist(t *testing.T) {
	var all []string
	byPackage := make(map[string][]string) // as a command names it
	for name, text := range readAll(t, ".", "_test.go") {
		tests, dir := captures(testFunc, text), "./"+path.Dir(name)
		all = append(all, tests...)
		byPackage[dir] = append(byPackage[dir], tests...)
	}
	for name, text := range readPages(t) {
		for _, named := range testName.FindAllString(text, -1) {
			isNamed := func(test string) bool { return strings.HasPrefix(test, named) }
			if !slices.ContainsFunc(all, isNamed) {
				t.Errorf("%s names %s, which does not exist", name, named)
			}
		}
		for _, command := range captures(testCommand, text) {
			var tests []string
			for argument := range strings.FieldsSeq(command) {
				tests = append(tests, byPackage[argument]...)
			}
			for _, filter := range unmatchedFilters(command, tests) {
				t.Errorf("%s: %q selects nothing in: go test %s", name, filter, command)
			}
		}
	}
}

// unmatchedFilters returns the alternatives of a command's -run and -bench that match none of tests.
func unmatchedFilters(command string, tests []string) (unmatched []string) {
	for _, match := range testFilter.FindAllStringSubmatch(command, -1) {
		wantBenchmark := match[1] == "bench"
		for filter := range strings.SplitSeq(match[2], "|") {
			if filter == "NONE" || filter == "^$" { // meant to select nothing
				continue
			}
			topLevel, _, _ := strings.Cut(filter, "/")
			selects := func(test string) bool {
				matched, _ := regexp.MatchString(topLevel, test) // a bad pattern selects nothing
				return matched && strings.HasPrefix(test, "Benchmark") == wantBenchmark
			}
			if !slices.ContainsFunc(tests, selects) {
				unmatched = append(unmatched, filter)
			}
		}
	}
	return unmatched
}
