package receiver

import "time"

const (
	// sequenceWindow is how many packets of a layer are remembered.
	sequenceWindow = 4096

	// A gap waits this long before it counts as loss: longer once reordering
	// has proved the wait too short.
	leastPatience = 25 * time.Millisecond
	mostPatience  = 200 * time.Millisecond
)

// sequence follows one layer's sequence numbers since it was joined, and tells
// loss from reordering and duplication. The zero value has seen nothing.
type sequence struct {
	started bool
	first   int64
	highest int64
	arrived [sequenceWindow / 64]uint64
	strayed bool // the last packet was far outside the window

	settled  int64 // the fate of packets up to here has been told
	lastLost bool  // the fate of that one
	mark     int64 // highest, as of markedAt
	markedAt time.Duration
	patience time.Duration
}

func (s *sequence) extend(number uint16) int64 {
	return s.highest + int64(int16(number-uint16(s.highest)))
}

func (s *sequence) bit(n int64) (word *uint64, mask uint64) {
	i := uint64(n) % sequenceWindow
	return &s.arrived[i/64], 1 << (i % 64)
}

func (s *sequence) has(n int64) bool {
	word, mask := s.bit(n)
	return *word&mask != 0
}

// add reports whether a packet is new.
func (s *sequence) add(number uint16) bool {
	n := s.extend(number)
	inside := n > s.highest-sequenceWindow && n < s.settled+sequenceWindow
	if !s.started || !inside && s.strayed {
		// Numbers start one cycle up, so that earlier ones stay positive.
		n = 1<<16 + int64(number)
		*s = sequence{started: true, first: n, highest: n, settled: n - 1, mark: n - 1, patience: max(s.patience, leastPatience)}
	} else if s.strayed = !inside; s.strayed {
		return true
	}
	for ; s.highest < n; s.highest++ {
		word, mask := s.bit(s.highest + 1)
		*word &^= mask
	}
	if s.has(n) {
		return false
	}
	if n <= s.settled && n > s.first {
		s.patience = min(s.patience*3/2, mostPatience)
	}
	word, mask := s.bit(n)
	*word |= mask
	return true
}

// missed reports whether a packet was sent since the join and has not arrived.
func (s *sequence) missed(number uint16) bool {
	n := s.extend(number)
	return s.started && n > s.first && (n > s.highest || !s.has(n))
}

// settle tells, in order, the fate of packets that can no longer be just late.
func (s *sequence) settle(now time.Duration, tell func(lost, previousLost bool)) {
	if !s.started || now-s.markedAt < s.patience {
		return
	}
	for s.settled < s.mark {
		s.settled++
		lost := !s.has(s.settled)
		tell(lost, s.lastLost)
		s.lastLost = lost
	}
	s.mark, s.markedAt = s.highest, now
}
