package recv

import (
	"fmt"
	"sync/atomic"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/receiver"
)

// status turns a receiver's reports into the status line, and notes that also suit a log.
type status struct {
	replay         bool
	silence        atomic.Pointer[silence] // nil unless it is multicast that is received
	state, trouble console.Notice
}

func (s *status) show(stats receiver.Stats) {
	s.state.Set(s.describe(stats))
	s.trouble.Set(stats.Trouble)
	s.silence.Load().explain(stats)
	line := fmt.Sprintf("%s  %s", console.Clock(stats.Time), stats.State)
	if stats.State == receiver.Playing {
		line = fmt.Sprintf("%s  level %d/%d  %s  parity %s  loss %.1f%%  repaired %d/%d  delay %.0f ms", console.Clock(stats.Time),
			stats.Level, len(stats.Rates), units.FormatRate(stats.Rate), units.FormatRate(stats.ParityRate),
			100*stats.Loss, stats.Repaired, stats.Lost, stats.DelayMS)
	}
	if stats.Designated {
		line += "  repairing its subnet"
	}
	console.Status(line)
}

func (s *status) describe(stats receiver.Stats) string {
	switch {
	case stats.State == receiver.Playing && stats.Name != "":
		return fmt.Sprintf("Playing %q", stats.Name)
	case stats.State == receiver.Playing:
		return "Playing"
	case s.replay:
		return ""
	case stats.State == receiver.Reconnecting:
		return "The sender has gone silent; waiting for it"
	case stats.State == receiver.Ended:
		return "The broadcast has ended; waiting for another, until Ctrl-C"
	}
	return ""
}

func describeLosses(stats receiver.Stats) string {
	return fmt.Sprintf("%s lost, %d repaired, %d rejected", console.Count(stats.Lost, "packet"), stats.Repaired, stats.Rejected)
}
