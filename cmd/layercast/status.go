package main

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/units"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// silenceSeconds is how long a receiver waits before it explains.
const silenceSeconds = 3

// sendStatus turns a sender's reports into the status line and notes.
type sendStatus struct {
	redraw  throttle
	trouble string
}

func (s *sendStatus) show(stats sender.Stats) {
	noteChange(&s.trouble, stats.Trouble)
	if s.redraw.due() {
		terminal.status(fmt.Sprintf("%s  %s  video %s  parity %s  %s", clock(stats.Time), count(stats.Frames, "frame"),
			units.FormatRate(stats.Rate), units.FormatRate(stats.ParityRate), count(stats.Viewers, "viewer")))
	}
}

// recvStatus does the same for a receiver. The notes also suit a log.
type recvStatus struct {
	where          string
	state, trouble string // as last noted
}

func (s *recvStatus) show(stats receiver.Stats) {
	noteChange(&s.state, s.describe(stats))
	noteChange(&s.trouble, stats.Trouble)
	line := fmt.Sprintf("%s  %s", clock(stats.Time), stats.State)
	if stats.State == receiver.Playing {
		line = fmt.Sprintf("%s  level %d/%d  %s  parity %s  loss %.1f%%  repaired %d/%d  delay %.0f ms", clock(stats.Time),
			stats.Level, len(stats.Rates), units.FormatRate(stats.Rate), units.FormatRate(stats.ParityRate),
			100*stats.Loss, stats.Repaired, stats.Lost, stats.DelayMS)
	}
	terminal.status(line)
}

func (s *recvStatus) describe(stats receiver.Stats) string {
	switch {
	case stats.State == receiver.Playing && stats.Name != "":
		return fmt.Sprintf("Playing %q", stats.Name)
	case stats.State == receiver.Playing:
		return "Playing"
	case stats.State == receiver.Reconnecting:
		return "The sender has gone silent; waiting for it"
	case stats.State == receiver.Ended:
		return "The broadcast has ended; waiting for another, until Ctrl-C"
	case stats.Time < silenceSeconds || stats.Trouble != "":
		return ""
	case stats.Rejected > 0:
		return fmt.Sprintf("Packets arrive at %s, but they are not a layercast broadcast: check the sender's --group", s.where)
	}
	return fmt.Sprintf("No sender is heard at %s: check its --group and --ttl, this --iface, and that the firewall admits UDP", s.where)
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

// throttle keeps a job in virtual time from flooding the terminal.
type throttle struct{ last time.Time }

func (t *throttle) due() bool {
	if time.Since(t.last) < 100*time.Millisecond {
		return false
	}
	t.last = time.Now()
	return true
}
