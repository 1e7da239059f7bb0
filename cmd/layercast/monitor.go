package main

import (
	"context"
	"encoding/json"
	"errors"
	"time"
)

// monitor takes the reports of a sender or a receiver to the terminal and to the
// --stats file. Either may stall, so it writes on a goroutine of its own.
type monitor[Stats any] struct {
	file     *output // nil without --stats
	lossless bool    // in virtual time, where nothing is hurt by waiting
	queue    chan Stats
	done     chan error
	latest   Stats
}

// newMonitor opens path, unless it is empty, and gives each report to show. The
// file must not be one of others.
func newMonitor[Stats any](ctx context.Context, show func(Stats), path string, others ...string) (*monitor[Stats], error) {
	m := &monitor[Stats]{queue: make(chan Stats, 64), done: make(chan error, 1)}
	if path != "" {
		var err error
		if m.file, err = openOutput(ctx, path, others...); err != nil {
			return nil, err
		}
	}
	go m.run(show)
	return m, nil
}

func (m *monitor[Stats]) run(show func(Stats)) {
	var err error
	for stats := range m.queue {
		show(stats)
		if m.file == nil || err != nil {
			continue
		}
		if err = json.NewEncoder(m.file).Encode(stats); err != nil && !errors.Is(err, errReaderGone) {
			terminal.note("Going on without statistics: %v", err)
		}
	}
	terminal.status("")
	if m.file != nil {
		err = finish(err, m.file.Close())
	}
	m.done <- err
}

// report drops a report if too many are waiting.
func (m *monitor[Stats]) report(stats Stats) {
	m.latest = stats
	if m.lossless || len(m.queue) < cap(m.queue) {
		m.queue <- stats
	}
}

// close writes the reports that are waiting, unless their reader has stalled.
func (m *monitor[Stats]) close() error {
	close(m.queue)
	var patience <-chan time.Time
	if !m.lossless {
		patience = time.After(2 * time.Second)
	}
	select {
	case err := <-m.done:
		return err
	case <-patience:
		return nil
	}
}
