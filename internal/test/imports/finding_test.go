package imports

import (
	"slices"
	"testing"
	"testing/fstest"
)

// The rules pass when nothing is found, so this shows that a breach would be.
func TestBreachesAreFound(t *testing.T) {
	s := readTree(t, fstest.MapFS{
		"a/a.go":           {Data: []byte("package a\nimport _ \"" + module + "a/b\"\n")},
		"a/a_test.go":      {Data: []byte("package a\nimport _ \"os\"\n")},
		"a/b/b_windows.go": {Data: []byte("package b\nimport clock \"time\"\nvar _, _ = clock.Now(), clock.Second\n")},
		"ab/ab.go":         {Data: []byte("package ab\n")},
	})
	if got := s.under("a"); !slices.Equal(got, []string{"a", "a/b"}) {
		t.Errorf("under a are %q", got)
	}
	if got := s.chain("a", []string{"time"}); got != "a -> a/b -> time" {
		t.Errorf("the chain to time is %q", got)
	}
	if got := s.chain("a", []string{"os"}); got != "" {
		t.Errorf("a test's import counts: %s", got)
	}
	if got := s.uses("a/b", "time", "Now"); !slices.Equal(got, []string{"a/b/b_windows.go:3:12: time.Now"}) {
		t.Errorf("the uses of time.Now are %q", got)
	}
	if got := s.lines("a/b"); got != 3 {
		t.Errorf("a/b has %d lines", got)
	}
}
