package nlm

import (
	"math/rand/v2"
	"time"
)

const (
	claimInterval = 250 * time.Millisecond
	// A designated receiver that misses three claims is replaced, by whoever
	// draws the shortest wait on top of that.
	claimTimeout = 850 * time.Millisecond
	claimSpread  = 400 * time.Millisecond
	// preemptAfter is how long a receiver must show more layers than the
	// designated one before it takes over.
	preemptAfter = 3 * time.Second
)

// claim is a designated receiver's heartbeat.
type claim struct {
	id    uint32
	level int // layers that it shows
}

// beats settles which of two designated receivers stays one.
func (c claim) beats(other claim) bool {
	if c.level != other.level {
		return c.level > other.level
	}
	return c.id < other.id
}

// election picks a subnet's designated receiver: one that shows the most layers.
type election struct {
	id     uint32
	random *rand.Rand

	designated  bool
	nextClaim   time.Duration // this receiver's, unless it hears another first
	higherSince time.Duration // it has shown more layers than the one that it hears
}

// start enters the election as an ordinary receiver.
func (e *election) start(now time.Duration) {
	e.higherSince = now
	e.yield(now)
}

// yield leaves the role to another, for as long as that one is heard.
func (e *election) yield(now time.Duration) {
	e.designated = false
	e.nextClaim = now + claimTimeout + scale(claimSpread, e.random.Float64())
}

// hear takes another's claim, while this receiver shows so many layers.
func (e *election) hear(other claim, level int, now time.Duration) {
	if level <= other.level {
		e.higherSince = now
	}
	wins := now-e.higherSince > preemptAfter
	if e.designated {
		wins = claim{id: e.id, level: level}.beats(other)
	}
	if !wins {
		e.yield(now)
	}
}

// step reports whether a claim is to be sent now.
func (e *election) step(now time.Duration) (claims bool) {
	if now < e.nextClaim {
		return false
	}
	e.designated = true
	e.nextClaim = now + claimInterval
	e.higherSince = now
	return true
}
