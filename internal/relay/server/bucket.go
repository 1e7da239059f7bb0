package server

import (
	"time"

	"golang.org/x/time/rate"
)

// bucketDepth is more than any level that a caller allows, so the limiter never refuses.
const bucketDepth = 1 << 30

// leakyBucket measures how far something has run ahead of a rate. Callers hold its level
// against limits of their own: the schedulers have several for one budget.
type leakyBucket struct{ limiter *rate.Limiter }

func newLeakyBucket(perSecond float64) leakyBucket {
	return leakyBucket{rate.NewLimiter(rate.Limit(perSecond), bucketDepth)}
}

// limiterTime puts the relay's time on the limiter's clock, whose origin does not matter.
func limiterTime(now time.Duration) time.Time { return time.Time{}.Add(now) }

func (b *leakyBucket) level(now time.Duration) float64 {
	return bucketDepth - b.limiter.TokensAt(limiterTime(now))
}

func (b *leakyBucket) add(amount int, now time.Duration) { b.limiter.AllowN(limiterTime(now), amount) }

// setRate changes the rate. A fall leaves the level as far ahead in time as it was: what
// was sent within a high rate would take a low one seconds to cover.
func (b *leakyBucket) setRate(perSecond float64, now time.Duration) {
	before := float64(b.limiter.Limit())
	if perSecond >= before {
		b.limiter.SetLimitAt(limiterTime(now), rate.Limit(perSecond))
		return
	}
	level := b.level(now) * perSecond / before
	*b = newLeakyBucket(perSecond)
	b.add(int(level), now)
}

// bytesIn returns what a rate in bits a second carries in a time.
func bytesIn(d time.Duration, rate int) float64 { return d.Seconds() * float64(rate) / 8 }
