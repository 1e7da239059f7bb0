package files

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
		out, err := OpenOutput(t.Context(), path)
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

func TestOutputRefusesAProtectedFileUnderAnyName(t *testing.T) {
	dir := t.TempDir()
	input := filepath.Join(dir, "in")
	if err := os.WriteFile(input, []byte("talk"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := OpenOutput(t.Context(), dir+"/./in", "", input); err == nil || !strings.Contains(err.Error(), "named twice") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyOneOutputMayBeStdout(t *testing.T) {
	if err := CheckStdout("", Stdio, "", "out"); err != nil {
		t.Error(err)
	}
	if CheckStdout(Stdio, "out", Stdio) == nil {
		t.Error("two outputs would be mixed")
	}
}
