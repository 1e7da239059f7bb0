package rlm

import (
	"math"
	"time"
)

func (c Tally) since(earlier Tally) Tally {
	return Tally{c.Received - earlier.Received, c.Lost - earlier.Lost, c.Runs - earlier.Runs}
}

func (c Tally) total() float64 { return float64(c.Received + c.Lost) }

func (c Tally) share() float64 { return float64(c.Lost) / max(c.total(), 1) }

// significance is how many standard errors make a difference real. It is high
// because the question is asked fifty times a second.
const significance = 4

// exceeds reports whether the share lost is clearly above a limit.
func (c Tally) exceeds(limit float64) bool {
	return c.Lost >= 3 && c.share() > limit+significance*math.Sqrt(limit*(1-limit)/c.total())
}

// worseThan reports whether the share lost is at least margin above that of
// another tally, and losses clearly come more often. One long burst proves nothing.
func (c Tally) worseThan(other Tally, margin float64) bool {
	return c.Runs >= 4 && c.share()-other.share() >= margin && c.losesOftener(other, significance)
}

// likelyWorseThan is for a question asked once, to which yes is expected.
func (c Tally) likelyWorseThan(other Tally) bool { return c.Runs >= 2 && c.losesOftener(other, 1.5) }

// losesOftener reports whether runs of losses are more frequent, by so many standard errors.
func (c Tally) losesOftener(other Tally, errors float64) bool {
	if other.total() == 0 {
		return false
	}
	p := float64(c.Runs+other.Runs) / (c.total() + other.total())
	more := float64(c.Runs)/c.total() - float64(other.Runs)/other.total()
	return more > errors*math.Sqrt(p*(1-p)*(1/c.total()+1/other.total()))
}

const (
	historyStep = 250 * time.Millisecond
	historySize = 48
)

// lossHistory remembers the counts of the last twelve seconds.
type lossHistory struct {
	counts [historySize]Tally
	next   int64 // the first step not yet recorded
	now    Tally
}

func (h *lossHistory) record(now time.Duration, c Tally) {
	h.now = c
	step := int64(now / historyStep)
	for h.next = max(h.next, step-historySize); h.next <= step; h.next++ {
		h.counts[h.next%historySize] = h.now
	}
}

// last returns the packets of about the given time past.
func (h *lossHistory) last(span time.Duration) Tally {
	step := h.next - 1 - min(int64(span/historyStep), historySize-1)
	if step < 0 {
		return h.now
	}
	return h.now.since(h.counts[step%historySize])
}
