package rlm

import (
	"math"
	"time"
)

const (
	// spacingMemory is the time constant over which gaps are summed.
	spacingMemory = 2 * time.Second
	// minSpacingPairs of gaps are needed to call a link irregular.
	minSpacingPairs = 3
	// minRememberedGaps count however old they are, since thin layers make few trains.
	minRememberedGaps = 24
	// maxIrregularity is above the 0.3 that 40% loss gives a wire, and below the 0.6
	// and more of a radio.
	maxIrregularity = 0.45
)

// spacing sums up all the gaps within packet trains. A wire spaces every packet
// alike. A radio sends several at its full speed and then waits for its next turn,
// so no one gap shows its capacity, but their total does.
type spacing struct {
	bits, seconds float64

	// Over neighbouring gaps, each as the time for one bit.
	pairs             int
	differences, sums float64
	previous          float64

	updatedAt time.Duration
}

func (s *spacing) observe(now time.Duration, bytes int, gap time.Duration) {
	keep := max(decay(now-s.updatedAt, spacingMemory), 1-1.0/minRememberedGaps)
	s.updatedAt = now
	s.bits = keep*s.bits + float64(8*bytes)
	s.seconds = keep*s.seconds + gap.Seconds()

	perBit := gap.Seconds() / float64(8*bytes)
	if s.previous > 0 {
		s.pairs = min(s.pairs+1, minSpacingPairs)
		s.differences = keep*s.differences + math.Abs(perBit-s.previous)
		s.sums = keep*s.sums + perBit + s.previous
	}
	s.previous = perBit
}

// rate returns the mean rate within trains, or 0 before the first.
func (s *spacing) rate() int {
	if s.seconds == 0 {
		return 0
	}
	return int(min(s.bits/s.seconds, maxRate))
}

// irregularity runs from 0, when each gap is like the last, to 1.
func (s *spacing) irregularity() float64 {
	if s.pairs < minSpacingPairs {
		return 0
	}
	return s.differences / s.sums
}

func (s *spacing) irregular() bool { return s.irregularity() > maxIrregularity }

// decay returns what is left of a weight after a time.
func decay(elapsed, memory time.Duration) float64 {
	return math.Exp(-float64(max(elapsed, 0)) / float64(memory))
}
