package rlm

import (
	"math"
	"time"
)

const (
	// clearScore is how many standard errors make a difference real. It is high
	// because the question is asked fifty times a second.
	clearScore = 4
	// likelyScore is for a question asked once, to which yes is expected.
	likelyScore = 1.5
	// The normal approximation fails on small counts, so each test needs this many
	// losses or runs of losses.
	minLost       = 3
	minClearRuns  = 4
	minLikelyRuns = 2
	// minLossRise is the smallest difference of loss rates that is taken for
	// congestion. Random loss drifts by less.
	minLossRise = 0.12

	// currentLossSpan gives the loss of the moment, and lossBaselineSpan the path's usual loss.
	currentLossSpan  = time.Second
	lossBaselineSpan = 10 * time.Second
)

func (t Tally) since(earlier Tally) Tally {
	return Tally{t.Received - earlier.Received, t.Lost - earlier.Lost, t.Runs - earlier.Runs}
}

func (t Tally) total() float64 { return float64(t.Received + t.Lost) }

func (t Tally) lossRate() float64 { return float64(t.Lost) / max(t.total(), 1) }

// exceeds reports whether the loss rate is clearly above a limit.
func (t Tally) exceeds(limit float64) bool {
	standardError := math.Sqrt(limit * (1 - limit) / t.total())
	return t.Lost >= minLost && t.lossRate() > limit+clearScore*standardError
}

// clearlyWorseThan reports whether the loss rate is well above another tally's,
// and losses clearly come more often. One long burst proves nothing.
func (t Tally) clearlyWorseThan(other Tally) bool {
	higher := t.lossRate()-other.lossRate() >= minLossRise
	return higher && t.Runs >= minClearRuns && t.hasMoreRunsThan(other, clearScore)
}

// likelyWorseThan is the same question, settled on weaker evidence.
func (t Tally) likelyWorseThan(other Tally) bool {
	return t.Runs >= minLikelyRuns && t.hasMoreRunsThan(other, likelyScore)
}

// hasMoreRunsThan is a two-proportion z-test on runs of losses per packet.
func (t Tally) hasMoreRunsThan(other Tally, score float64) bool {
	if other.total() == 0 {
		return false
	}
	pooled := float64(t.Runs+other.Runs) / (t.total() + other.total())
	standardError := math.Sqrt(pooled * (1 - pooled) * (1/t.total() + 1/other.total()))
	difference := float64(t.Runs)/t.total() - float64(other.Runs)/other.total()
	return difference > score*standardError
}

// The history covers twelve seconds, which is more than lossBaselineSpan.
const (
	historyStep = 250 * time.Millisecond
	historySize = 48
)

// lossHistory remembers a running tally as it stood at each historyStep.
type lossHistory struct {
	counts [historySize]Tally
	next   int64 // the first step not yet recorded
	latest Tally
}

func (h *lossHistory) record(now time.Duration, t Tally) {
	h.latest = t
	step := int64(now / historyStep)
	for h.next = max(h.next, step-historySize); h.next <= step; h.next++ {
		h.counts[h.next%historySize] = t
	}
}

// last returns the packets of about the given time past.
func (h *lossHistory) last(span time.Duration) Tally {
	step := h.next - 1 - min(int64(span/historyStep), historySize-1)
	if step < 0 {
		return h.latest
	}
	return h.latest.since(h.counts[step%historySize])
}
