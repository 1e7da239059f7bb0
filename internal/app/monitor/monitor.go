// Package monitor takes the reports of a sender, a receiver or a relay to the
// terminal, a statistics file and Prometheus. The first two may stall, so they are
// written on a goroutine of their own and never hold up the packets.
package monitor

import (
	"context"
	"encoding/json"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/metrics"
)

const (
	// maxQueued is about a minute of reports.
	maxQueued = 64
	// closeTimeout is how long Close waits for a reader that has stalled.
	closeTimeout = 2 * time.Second
)

// Config says where reports go.
type Config[Stats any] struct {
	// Show puts a report on the terminal. It is called on the monitor's goroutine.
	Show func(Stats)

	StatsPath string   // of a JSON Lines file; empty for none
	Protected []string // paths that StatsPath must not replace

	MetricsAddr string // empty for no metrics
	Role        string // with Table, as metrics.Serve takes them
	Table       func(Stats, *metrics.Page)

	// Lossless makes Report wait instead of dropping. It is for virtual time,
	// where waiting hurts nothing.
	Lossless bool
}

// Monitor passes reports on. Its methods are for one goroutine at a time.
type Monitor[Stats any] struct {
	config  Config[Stats]
	file    *files.Output          // nil without a StatsPath
	metrics *metrics.Server[Stats] // nil without a MetricsAddr
	queue   chan Stats
	done    chan error
	latest  Stats
}

// Start opens the file and serves the metrics.
func Start[Stats any](ctx context.Context, c Config[Stats]) (_ *Monitor[Stats], err error) {
	m := &Monitor[Stats]{config: c, queue: make(chan Stats, maxQueued), done: make(chan error, 1)}
	if c.MetricsAddr != "" {
		if m.metrics, err = metrics.Serve(c.MetricsAddr, c.Role, c.Table); err != nil {
			return nil, err
		}
		console.Note("Metrics at %s", m.metrics.URL())
	}
	if c.StatsPath != "" {
		if m.file, err = files.OpenOutput(ctx, c.StatsPath, c.Protected...); err != nil {
			m.metrics.Close()
			return nil, err
		}
	}
	go func() { m.done <- m.write() }()
	return m, nil
}

// write empties the queue until it is closed. A file that fails is given up, and
// the terminal goes on.
func (m *Monitor[Stats]) write() (err error) {
	for stats := range m.queue {
		m.config.Show(stats)
		if m.file == nil || err != nil {
			continue
		}
		err = json.NewEncoder(m.file).Encode(stats)
		if files.FirstFailure(err) != nil {
			console.Note("Going on without statistics: %v", err)
		}
	}
	console.Status("")
	if m.file == nil {
		return nil
	}
	return files.FirstFailure(err, m.file.Close())
}

// Report takes a report, which must not change afterwards. The terminal and the
// file miss it if too many are waiting for them.
func (m *Monitor[Stats]) Report(stats Stats) {
	m.latest = stats
	m.metrics.Report(stats)
	if m.config.Lossless || len(m.queue) < cap(m.queue) {
		m.queue <- stats
	}
}

// Latest returns the last report.
func (m *Monitor[Stats]) Latest() Stats { return m.latest }

// Close writes the reports that are waiting, unless their reader has stalled.
func (m *Monitor[Stats]) Close() error {
	defer m.metrics.Close()
	close(m.queue)
	if m.config.Lossless {
		return <-m.done
	}
	select {
	case err := <-m.done:
		return err
	case <-time.After(closeTimeout):
		return nil
	}
}
