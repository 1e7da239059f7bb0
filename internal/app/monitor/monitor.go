// Package monitor takes the reports of a sender, a receiver or a relay to the
// terminal, a statistics file and Prometheus. The first two may stall, so they are
// written on a goroutine of their own and never hold up the packets.
package monitor

import (
	"context"
	"encoding/json"
	"os"
	"slices"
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
	Label     string   // of this host in that file; empty for its name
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
	queue   chan report[Stats]
	done    chan error
	latest  Stats
}

type report[Stats any] struct {
	stats Stats
	at    time.Time
}

// origin is what a line of the file has before the fields of its report.
type origin struct {
	UnixTime float64 `json:"unix_time"`
	Host     string  `json:"host,omitempty"`
}

// Start opens the file and serves the metrics.
func Start[Stats any](ctx context.Context, c Config[Stats]) (_ *Monitor[Stats], err error) {
	m := &Monitor[Stats]{config: c, queue: make(chan report[Stats], maxQueued), done: make(chan error, 1)}
	if c.MetricsAddr != "" {
		if m.metrics, err = metrics.Serve(c.MetricsAddr, c.Role, c.Table); err != nil {
			return nil, err
		}
		console.Note("Metrics at %s", m.metrics.URL())
	}
	if c.StatsPath != "" {
		if c.Label == "" {
			m.config.Label, _ = os.Hostname() // with no name, lines have no host
		}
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
	for r := range m.queue {
		m.config.Show(r.stats)
		if m.file == nil || err != nil {
			continue
		}
		err = m.writeLine(r)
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

func (m *Monitor[Stats]) writeLine(r report[Stats]) error {
	line, err := json.Marshal(r.stats)
	if err != nil {
		return err
	}
	if !m.config.Lossless { // virtual time is no time of day
		head, err := json.Marshal(origin{float64(r.at.UnixMilli()) / 1e3, m.config.Label})
		if err != nil {
			return err
		}
		// A struct cannot embed a type parameter, so the two objects are joined here.
		line = slices.Concat(head[:len(head)-1], []byte(","), line[1:])
	}
	_, err = m.file.Write(append(line, '\n'))
	return err
}

// Report takes a report, which must not change afterwards. The terminal and the
// file miss it if too many are waiting for them.
func (m *Monitor[Stats]) Report(stats Stats) {
	m.latest = stats
	m.metrics.Report(stats)
	if m.config.Lossless || len(m.queue) < cap(m.queue) {
		m.queue <- report[Stats]{stats, time.Now()}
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
