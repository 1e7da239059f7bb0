package monitor

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAStalledTerminalHoldsUpNoReport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		resume := make(chan struct{})
		defer close(resume)
		m, err := Start(t.Context(), Config[int]{Show: func(int) { <-resume }})
		if err != nil {
			t.Fatal(err)
		}
		for n := range 3 * maxQueued {
			m.Report(n + 1)
		}
		if err := m.Close(); err != nil || m.Latest() != 3*maxQueued {
			t.Errorf("the latest report is %d, and Close gave %v", m.Latest(), err)
		}
	})
}

func TestALosslessMonitorWritesEveryReport(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "stats.jsonl")
		m, err := Start(t.Context(), Config[int]{Show: func(int) { time.Sleep(time.Second) }, StatsPath: path, Lossless: true})
		if err != nil {
			t.Fatal(err)
		}
		var want strings.Builder
		for n := range 3 * maxQueued {
			m.Report(n)
			fmt.Fprintln(&want, n)
		}
		if err := m.Close(); err != nil {
			t.Fatal(err)
		}
		if got, err := os.ReadFile(path); string(got) != want.String() {
			t.Errorf("the file holds %q, %v", got, err)
		}
	})
}
