package nlm

import (
	"math/rand/v2"
	"time"
)

const (
	claimInterval = 250 * time.Millisecond
	// A designated receiver that misses three heartbeats is replaced, by whoever
	// waits least on top of that.
	claimLife   = 850 * time.Millisecond
	claimSpread = 400 * time.Millisecond
	// outrankTime is how long a receiver must show more layers than the
	// designated one before it takes over.
	outrankTime = 3 * time.Second
)

// election picks a subnet's designated receiver: one that shows the most layers.
type election struct {
	id     uint32
	random *rand.Rand

	designated bool
	next       time.Duration // of this receiver's next claim
	outranks   time.Duration // since when it has shown more than the one it hears
}

func (e *election) wait(now time.Duration) {
	e.designated, e.next = false, now+claimLife+scale(claimSpread, e.random.Float64())
}

func (e *election) hear(c claim, level int, now time.Duration) {
	if level <= c.level {
		e.outranks = now
	}
	switch {
	case e.designated && (level > c.level || level == c.level && e.id < c.id):
	case !e.designated && now-e.outranks > outrankTime:
	default:
		e.wait(now)
	}
}

// due reports whether a claim is to be sent now.
func (e *election) due(now time.Duration) bool {
	if now < e.next {
		return false
	}
	e.designated, e.next, e.outranks = true, now+claimInterval, now
	return true
}
