package strategy

import (
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/receiver/internal/loss"
)

const (
	// detectionLag is how long a queue can overflow before the controller notices it.
	detectionLag = 500 * time.Millisecond
	// Congestion that is noticed within startTime, and lasts for longer than a failed
	// experiment's, was there from the start.
	startTime         = 6 * time.Second
	lastingCongestion = 1200 * time.Millisecond
	// minHiddenQueue is a fall in the base delay that jitter does not explain.
	minHiddenQueue = 40 * time.Millisecond

	// One loss stops a predicted picture for a second, so none is too rare to plan for.
	// After any, at least rareLoss is expected for rareLossMemory.
	rareLoss       = 0.005
	rareLossMemory = 2 * time.Minute
)

// channel learns the losses that parity can repair. Parity that was planned for a
// queue's losses would only add to them, so it forgets any that turn out to be such.
type channel struct {
	planner.Estimator
	// Copies from one to two detectionLags ago, and from less than one.
	older, newer planner.Estimator
	copiedAt     time.Duration

	lossyUntil time.Duration // until when rare loss is expected

	startedAt   time.Duration
	congested   bool
	congestedAt time.Duration // when that began
	base        time.Duration // the highest base delay since the last fresh start
}

// add takes fates, whether the link is congested now, and the path's base delay on
// any scale.
func (c *channel) add(now time.Duration, fates []loss.Fate, congested bool, base time.Duration) {
	if c.startedAt == 0 {
		c.startedAt = now
	}
	if !c.congested {
		c.congestedAt = now
	}
	switch {
	case base < c.base-minHiddenQueue:
		// The receiver began behind a full queue, and took it for a long path.
		*c = channel{base: base, startedAt: c.startedAt, congestedAt: c.congestedAt}
	case congested && now-c.congestedAt > lastingCongestion && c.congestedAt-c.startedAt < startTime:
		// The same, while the queue is still full.
		c.Estimator, c.older, c.newer = planner.Estimator{}, planner.Estimator{}, planner.Estimator{}
	case congested && !c.congested:
		c.Estimator, c.newer = c.older, c.older
	}
	c.congested, c.base = congested, max(c.base, base)
	if now-c.copiedAt >= detectionLag {
		if c.older.HasLost() {
			c.lossyUntil = now + rareLossMemory
		}
		c.older, c.newer, c.copiedAt = c.newer, c.Estimator, now
	}
	if congested {
		return
	}
	for _, fate := range fates {
		c.Add(fate.Lost, fate.PreviousLost)
	}
}

// estimate returns the channel to plan for.
func (c *channel) estimate(now time.Duration, predicted bool) planner.Channel {
	estimate := c.Channel(now)
	if predicted && now < c.lossyUntil {
		estimate.Loss = max(estimate.Loss, rareLoss)
	}
	return estimate
}

// rebase starts on another sender's clock, and keeps what is known.
func (c *channel) rebase(base time.Duration) { c.base = base }
