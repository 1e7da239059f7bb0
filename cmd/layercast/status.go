package main

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// sendStatus turns a sender's reports into the status line and notes.
type sendStatus struct{ trouble string }

func (s *sendStatus) show(stats sender.Stats) {
	noteChange(&s.trouble, stats.Trouble)
	terminal.status(describeSending(stats))
}

// describeSending puts first what matters most, as a narrow terminal cuts the end.
func describeSending(stats sender.Stats) string {
	line := clock(stats.Time)
	if stats.Trouble != "" {
		line += "  TROUBLE (see above)"
	}
	line += "  " + count(stats.Viewers, "viewer")
	var levels []string
	for level, audience := range slices.Backward(stats.Audience) {
		if audience.Viewers == 0 {
			continue
		}
		text := fmt.Sprintf("%d on L%d", audience.Viewers, level)
		if level == 0 {
			text = fmt.Sprintf("%d sound only", audience.Viewers)
		}
		if audience.Loss >= 0.005 {
			text += fmt.Sprintf(" (%.0f%% loss)", 100*audience.Loss)
		}
		levels = append(levels, text)
	}
	if levels != nil {
		line += ": " + strings.Join(levels, ", ")
	}
	line += "  sending " + units.FormatRate(stats.Rate)
	if stats.ParityRate > 0 {
		line += " + parity " + units.FormatRate(stats.ParityRate)
	}
	if stats.Resent > 0 {
		line += fmt.Sprintf("  resent %d", stats.Resent)
	}
	return line
}

// recvStatus does the same for a receiver. The notes also suit a log.
type recvStatus struct {
	replay         bool
	silence        atomic.Pointer[silence] // nil unless it is multicast that is received
	state, trouble string                  // as last noted
}

func (s *recvStatus) show(stats receiver.Stats) {
	noteChange(&s.state, s.describe(stats))
	noteChange(&s.trouble, stats.Trouble)
	s.silence.Load().explain(stats)
	line := fmt.Sprintf("%s  %s", clock(stats.Time), stats.State)
	if stats.State == receiver.Playing {
		line = fmt.Sprintf("%s  level %d/%d  %s  parity %s  loss %.1f%%  repaired %d/%d  delay %.0f ms", clock(stats.Time),
			stats.Level, len(stats.Rates), units.FormatRate(stats.Rate), units.FormatRate(stats.ParityRate),
			100*stats.Loss, stats.Repaired, stats.Lost, stats.DelayMS)
	}
	if stats.Designated {
		line += "  repairing its subnet"
	}
	terminal.status(line)
}

func (s *recvStatus) describe(stats receiver.Stats) string {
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

// noteChange notes a message once, for as long as it holds.
func noteChange(noted *string, message string) {
	if message != *noted && message != "" {
		terminal.note("%s", message)
	}
	*noted = message
}

func describeLosses(stats receiver.Stats) string {
	return fmt.Sprintf("%s lost, %d repaired, %d rejected", count(stats.Lost, "packet"), stats.Repaired, stats.Rejected)
}
