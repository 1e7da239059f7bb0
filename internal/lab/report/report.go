// Package report writes what the lab measured: a page that needs nothing else
// to be read, CSV files, and a table for the terminal.
package report

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/layercast/layercast/internal/lab"
)

// Page is the name of the HTML report within its directory.
const Page = "report.html"

// Check makes sure that Write will be able to use dir, and leaves no trace, so
// that a long run does not end with nowhere to go.
func Check(dir string) error {
	existing := dir
	for {
		if _, err := os.Stat(existing); !os.IsNotExist(err) || existing == filepath.Dir(existing) {
			break
		}
		existing = filepath.Dir(existing)
	}
	scratch, err := os.MkdirTemp(existing, ".layercast")
	if err != nil {
		return unwritable(dir, err)
	}
	return os.Remove(scratch)
}

// Write puts the page and the CSV files in dir, replacing those of an earlier run.
func Write(dir string, result *lab.Result) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return unwritable(dir, err)
	}
	r := summarise(result)
	for name, write := range map[string]func(io.Writer, *results) error{
		Page:            writePage,
		"summary.csv":   asCSV(fillSummary),
		"means.csv":     asCSV(fillMeans),
		"receivers.csv": asCSV(fillReceivers),
		"decisions.csv": asCSV(fillDecisions),
		"senders.csv":   asCSV(fillSenders),
		"links.csv":     asCSV(fillLinks),
	} {
		if err := replace(filepath.Join(dir, name), func(w io.Writer) error { return write(w, r) }); err != nil {
			return unwritable(dir, err)
		}
	}
	return nil
}

func unwritable(dir string, err error) error {
	if path, ok := errors.AsType[*os.PathError](err); ok {
		err = path.Err
	}
	return fmt.Errorf("cannot write results in %q (%w): choose another directory with --out", dir, err)
}

// replace writes a file whole or not at all.
func replace(path string, write func(io.Writer) error) error {
	file, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	buffered := bufio.NewWriter(file)
	if err := cmp.Or(write(buffered), buffered.Flush(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
