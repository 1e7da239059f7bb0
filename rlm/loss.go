package rlm

import (
	"math"
	"time"
)

// count is a number of packets.
type count struct{ received, lost uint64 }

func countOf(s *Situation) count { return count{s.Received, s.Lost} }

func (c count) since(earlier count) count {
	return count{c.received - earlier.received, c.lost - earlier.lost}
}

func (c count) total() float64 { return float64(c.received + c.lost) }

func (c count) share() float64 { return float64(c.lost) / max(c.total(), 1) }

// significance is how many standard errors make a difference real. It is high
// because losses come in bursts, which the binomial formulas leave out.
const significance = 4

// exceeds reports whether the share lost is clearly above a limit.
func (c count) exceeds(limit float64) bool {
	return c.lost >= 3 && c.share() > limit+significance*math.Sqrt(limit*(1-limit)/c.total())
}

// worseThan reports whether the share lost is clearly, and by at least margin,
// above that of an earlier count.
func (c count) worseThan(before count, margin float64) bool {
	if c.lost < 3 || before.total() == 0 {
		return false
	}
	p := count{c.received + before.received, c.lost + before.lost}.share()
	return c.share()-before.share() > max(margin, significance*math.Sqrt(p*(1-p)*(1/c.total()+1/before.total())))
}

const (
	historyStep = 250 * time.Millisecond
	historySize = 48
)

// lossHistory remembers the counts of the last twelve seconds.
type lossHistory struct {
	counts [historySize]count
	next   int64 // the first step not yet recorded
	now    count
}

func (h *lossHistory) record(now time.Duration, c count) {
	h.now = c
	step := int64(now / historyStep)
	for h.next = max(h.next, step-historySize); h.next <= step; h.next++ {
		h.counts[h.next%historySize] = h.now
	}
}

// last returns the packets of about the given time past.
func (h *lossHistory) last(span time.Duration) count {
	step := h.next - 1 - min(int64(span/historyStep), historySize-1)
	if step < 0 {
		return h.now
	}
	return h.now.since(h.counts[step%historySize])
}
