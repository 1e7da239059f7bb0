package rlm

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// A request is sure to bring a probe if it comes between these times before it.
	// Later, the join may be too slow; earlier, the receiver joins for the one before.
	minProbeNotice = 100 * time.Millisecond
	maxProbeNotice = 750 * time.Millisecond
	// probeTransit is how long after it was sent a probe has crossed any link.
	probeTransit = 550 * time.Millisecond
	// A round's probe is asked for between these times before the round begins:
	// well ahead, for receivers far from the sender.
	roundRequestFrom  = 440 * time.Millisecond
	roundRequestUntil = 100 * time.Millisecond

	// A probe is lost when no more than maxLostProbeRemnant of its packets arrive.
	// A burst may take a probe or two, but not minBlockedProbes in a row.
	maxLostProbeRemnant = wire.ProbePackets / 4
	minBlockedProbes    = 3
)

// probeMeter counts what arrives of the probes asked for.
type probeMeter struct {
	// Sender times of the probes awaited, or 0. The next can be asked for while
	// one is on its way, so they take the two places in turn.
	awaited    [2]time.Duration
	arrived    int // packets, since the last probe was judged
	arrivedAt  time.Duration
	lostInARow int
}

func (m *probeMeter) observe(a Arrival) {
	m.arrived++
	m.arrivedAt = a.Time
}

// update judges the probes that are overdue, and notes a request for the next.
func (m *probeMeter) update(clock time.Duration, requested bool) {
	for i, sent := range m.awaited {
		if sent == 0 || clock <= sent+probeTransit {
			continue
		}
		if m.arrived > maxLostProbeRemnant {
			m.lostInARow = 0
		} else {
			m.lostInARow++
		}
		m.awaited[i], m.arrived = 0, 0
	}
	next := wire.NextProbeTime(clock)
	notice := next - clock
	if requested && notice > minProbeNotice && notice < maxProbeNotice {
		m.awaited[int(next/wire.ProbeInterval)%len(m.awaited)] = next
	}
}

// arriving reports whether more of a probe may be on its way.
func (m *probeMeter) arriving(now time.Duration) bool { return now-m.arrivedAt < shortSpan }

// blocked reports whether more probes were lost than bursts would explain.
func (m *probeMeter) blocked() bool { return m.lostInARow >= minBlockedProbes }

// roundProbeIsNext reports whether it is time to ask for the first probe of a round.
func roundProbeIsNext(clock time.Duration) bool {
	untilRound := round - clock%round
	return untilRound <= roundRequestFrom && untilRound > roundRequestUntil
}
