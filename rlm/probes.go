package rlm

import "time"

const (
	probePackets = 8
	// probeOver is how far into a second of the sender's clock its probe has
	// crossed any link that carries a base layer.
	probeOver = 850 * time.Millisecond
)

// probeMeter counts what arrives of the probes asked for. A queue that was full
// before the first packet came shows no delay, but it has no room for a train.
type probeMeter struct {
	asking  bool
	since   time.Duration // sender's clock, when asking began
	second  time.Duration // of the train now awaited
	arrived int           // of that train
	recent  [2]int        // packets missing from the last trains
}

func (m *probeMeter) update(clock time.Duration, asking bool) {
	if second := (clock + time.Second - probeOver).Truncate(time.Second); second != m.second {
		if m.asking && m.since < m.second+probeOver/4 {
			m.recent = [2]int{max(probePackets-m.arrived, 0), m.recent[0]}
		}
		m.second, m.arrived = second, 0
	}
	if asking && !m.asking {
		m.since = clock
	}
	m.asking = asking
}

// refused reports whether the last two trains were all but lost.
func (m *probeMeter) refused() bool { return m.recent[0]+m.recent[1] >= 2*probePackets-3 }
