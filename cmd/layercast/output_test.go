package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOutputKeepsAnOldFileUntilItsFirstRecord(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	use := func(records ...string) (string, error) {
		out, err := openOutput(t.Context(), path)
		if err != nil {
			t.Fatal(err)
		}
		for _, record := range records {
			_, failure := out.Write([]byte(record))
			err = errors.Join(err, failure)
		}
		if err := errors.Join(err, out.Close()); err != nil {
			t.Fatal(err)
		}
		content, err := os.ReadFile(path)
		return string(content), err
	}
	if _, err := use(); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an unused output was left behind (%v)", err)
	}
	for _, step := range []struct {
		records []string
		want    string
	}{{[]string{"one", "two"}, "onetwo"}, {nil, "onetwo"}, {[]string{"new"}, "new"}} {
		if got, err := use(step.records...); got != step.want || err != nil {
			t.Errorf("after writing %q the file holds %q, %v", step.records, got, err)
		}
	}
}

func TestConsoleKeepsNotesAboveTheStatusLine(t *testing.T) {
	for width, want := range map[int]string{
		0: "a b \uFFFD[2J\uFFFD\n",
		6: "12345\r     \r1\r   \ra b \uFFFD[2J\uFFFD\n",
	} {
		var shown strings.Builder
		c := &console{out: &shown, width: func() int { return width }}
		c.status("1234567")
		c.status("1")
		c.note("%s", "a\nb \x1b[2J\u202e")
		if shown.String() != want {
			t.Errorf("width %d: got %q, want %q", width, shown.String(), want)
		}
	}
}
