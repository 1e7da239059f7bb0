package gateway

import "time"

const (
	// The delay stays while what is needed lies within these factors of it.
	minDelayUse, maxDelayUse = 0.75, 1.25
	// delayMargin is the factor by which a new delay exceeds what is needed.
	delayMargin = 1.125
	// For so long after it first rises, the delay falls at once, as the first
	// measurements of a loss rate are rough.
	delaySettling = 5 * time.Second
	// Later it falls only when it has been too long for this long.
	delayHoldTime = 20 * time.Second
)

// playoutDelay is the delay that repair asks for, with hysteresis: every change
// stretches or hurries the picture.
type playoutDelay struct {
	delay    time.Duration
	began    time.Duration // when it last rose from nothing
	lastUsed time.Duration // when most of it was last needed
}

// cover returns a delay for what is needed now.
func (p *playoutDelay) cover(needed, now time.Duration) time.Duration {
	if p.delay == 0 {
		p.began = now
	}
	tooLong := needed < scale(p.delay, minDelayUse)
	if !tooLong {
		p.lastUsed = now
	}
	tooShort := needed > scale(p.delay, maxDelayUse)
	mayFall := now-p.began < delaySettling || now-p.lastUsed > delayHoldTime
	if tooShort || (tooLong && mayFall) {
		p.delay = scale(needed, delayMargin)
	}
	return p.delay
}
