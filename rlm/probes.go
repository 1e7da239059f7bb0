package rlm

import "time"

const (
	probePackets = 8
	probePhase   = 300 * time.Millisecond
	// probeLead is the least time before a train at which asking for it counts,
	// and probeOver how long after it the train has crossed any link.
	probeLead = 100 * time.Millisecond
	probeOver = 550 * time.Millisecond
	// probeNotice is the most time before a train at which a receiver joins for it.
	probeNotice = 750 * time.Millisecond
)

// probeMeter counts what arrives of the probes asked for. A queue that was full
// before the first packet came shows no delay, but it has no room for a train.
type probeMeter struct {
	asked    [2]time.Duration // sender times of the trains awaited, by their second's parity
	arrived  int              // since the last was over
	refusals int              // trains in a row that were all but lost
}

func (m *probeMeter) update(clock time.Duration, asking bool) {
	for i, train := range m.asked {
		if train > 0 && clock > train+probeOver {
			if m.refusals++; m.arrived > probePackets/4 {
				m.refusals = 0
			}
			m.asked[i], m.arrived = 0, 0
		}
	}
	if train := (clock + time.Second - probePhase).Truncate(time.Second) + probePhase; asking && train-clock > probeLead && train-clock < probeNotice {
		m.asked[train/time.Second%2] = train
	}
}

// refused reports whether more trains were lost than bursts would explain.
func (m *probeMeter) refused() bool { return m.refusals >= 3 }

// probe asks for a train while the layers' own are too short to measure.
func (f *fast) probe(s *Situation) bool {
	// Ask well ahead, for receivers far from the sender.
	const from, to = 440 * time.Millisecond, 100 * time.Millisecond
	before := func(period time.Duration) bool { return (s.Clock+from)%period < from-to }
	l := &f.link
	switch {
	case l.probes.refused():
		return before(round)
	case l.probes.refusals > 0:
		return true
	case f.episode.active && f.episode.lossy(l), f.episode.draining(s.Now), s.Held.Rate >= s.Ladder[len(s.Ladder)-1].Rate:
		return false
	}
	return l.inDoubt(s.Now) || before(round) && (s.Now-l.measured > round/2 || !l.capacity.firm)
}
