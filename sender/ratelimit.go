package sender

import "time"

const (
	// A limit stands for a hold time, which doubles with each attempt to raise it
	// that fails. It is then raised by steps.
	minHold       = 4 * time.Second
	maxHold       = 32 * time.Second
	raiseInterval = time.Second

	// The first steps are small, since an old bottleneck is probably still there.
	cautiousRaises = 3
	cautiousGrowth = 1.1
	boldGrowth     = 1.25
	// fallback is the share of the limit before a failed raise that follows it. The
	// rest drains the queue that the raise has built.
	fallback = 0.95
)

// rateLimit is what a bottleneck is thought to allow, in IP bits a second. Only
// sending more can show that it has gone.
type rateLimit struct {
	min, max int // it never falls below the one, and is lifted at the other

	rate     int // 0 for no limit
	previous int // before the last raise
	raises   int // since the last cut
	raiseAt  time.Duration
	hold     time.Duration
}

// cut lowers the limit to a rate, or takes back a raise that has just proved too much.
func (l *rateLimit) cut(rate int, now time.Duration) {
	if l.raises > 0 {
		l.hold = min(2*l.hold, maxHold)
		if now < l.raiseAt {
			rate = int(fallback * float64(l.previous))
		}
	}
	if l.rate > 0 {
		rate = min(rate, l.rate)
	}
	l.rate, l.raises = max(rate, l.min), 0
	l.hold = max(l.hold, minHold)
	l.raiseAt = now + l.hold
}

// raise takes the next step up, if one is due.
func (l *rateLimit) raise(now time.Duration) {
	if l.rate == 0 || now < l.raiseAt {
		return
	}
	growth := cautiousGrowth
	if l.raises >= cautiousRaises {
		growth, l.hold = boldGrowth, minHold
	}
	raised := growth * float64(l.rate)
	if raised >= float64(l.max) {
		l.lift()
		return
	}
	l.previous, l.rate = l.rate, int(raised)
	l.raises++
	l.raiseAt = now + raiseInterval
}

func (l *rateLimit) lift() { *l = rateLimit{min: l.min, max: l.max} }
