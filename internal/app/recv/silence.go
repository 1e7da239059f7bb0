package recv

import (
	"fmt"
	"strings"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/doctor"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// A receiver explains three seconds of silence. It has waited two of them by the
// time that it says it is reconnecting.
const (
	waitingSeconds      = 3
	reconnectingSeconds = 1
)

// silence says why nothing is heard of a session, once for each spell.
type silence struct {
	session transport.Session
	iface   string

	state     receiver.State
	since     float64 // when that state began, or its trouble ended
	explained bool
}

// explain takes each report. It does nothing on a nil silence.
func (s *silence) explain(stats receiver.Stats) {
	if s == nil || !s.due(stats) {
		return
	}
	where := fmt.Sprintf("%v on %s", s.session, s.iface)
	if stats.State == receiver.Waiting && stats.Rejected > 0 {
		console.Note("Packets arrive at %s, but they are not a layercast broadcast: check the sender's --group", where)
		return
	}
	_, findings := doctor.Network(s.session, s.iface)
	console.Note("No sender is heard at %s", where)
	for _, line := range s.advice(findings, stats.State) {
		console.Note("  %s", line)
	}
}

func (s *silence) due(stats receiver.Stats) bool {
	if stats.State != s.state || stats.Trouble != "" { // which is an explanation already
		s.state, s.since, s.explained = stats.State, stats.Time, false
	}
	if s.explained {
		return false
	}
	waited := stats.Time - s.since
	switch s.state {
	case receiver.Waiting:
		s.explained = waited >= waitingSeconds
	case receiver.Reconnecting:
		s.explained = waited >= reconnectingSeconds
	}
	return s.explained
}

func (s *silence) advice(findings []doctor.Finding, state receiver.State) (lines []string) {
	var fine []string
	for _, f := range findings {
		switch {
		case f.Topic == doctor.Buffers: // which may lose packets, but not all
		case f.Verdict == doctor.Good:
			fine = append(fine, f.Topic)
		case len(f.Details) > 0:
			lines = append(lines, fmt.Sprintf("Checked %s: %s (%s). Try: %s", f.Topic, f.Text, strings.Join(f.Details, "; "), f.Cure))
		default:
			lines = append(lines, fmt.Sprintf("Checked %s: %s. Try: %s", f.Topic, f.Text, f.Cure))
		}
	}
	if fine != nil {
		lines = append(lines, "Checked and found in order: "+strings.Join(fine, ", "))
	}
	next := "Check that the sender runs with this --group and a --ttl above the number of routers on the way, and that the firewall admits UDP"
	if state == receiver.Reconnecting {
		next = "Check that the sender still runs. If the picture stops every few minutes, the network lacks a querier"
	}
	return append(lines, next, fmt.Sprintf("For more, run layercast list --iface %s, and layercast doctor %v --iface %[1]s", s.iface, s.session))
}
