package receiver

import "time"

const (
	loadSpan = time.Second
	// Shares of the time spent on playing at which layers are shed, and at
	// which they are let back after easeTime.
	overloaded = 0.85
	eased      = 0.5
	easeTime   = 8 * time.Second

	// A packet read this late may have had others overflow the socket behind it.
	lateRead = 150 * time.Millisecond
	outage   = 1200 * time.Millisecond
	// excuseTime is how long the gaps that they leave take to show.
	excuseTime = 700 * time.Millisecond
)

// load keeps the subscription within what this machine can decode and show.
type load struct {
	limit int // bits a second; 0 for none

	busy         time.Duration
	since, moved time.Duration
	strained     bool          // in the last span; one alone may be a stall
	excused      time.Duration // until when losses say nothing of the link
	lastSent     time.Duration
}

func (l *load) read(arrived, now time.Duration) {
	if now-arrived > lateRead {
		l.excused = now + excuseTime
	}
}

// observe excuses what was lost in an outage, such as this machine's sleep.
func (l *load) observe(sent, arrived time.Duration) {
	if l.lastSent > 0 && sent-l.lastSent > outage {
		l.excused = arrived + excuseTime
	}
	l.lastSent = sent
}

// review moves the limit, given the rate held.
func (l *load) review(now time.Duration, held int) {
	if now-l.since < loadSpan || held == 0 {
		return
	}
	share := float64(l.busy) / float64(now-l.since)
	l.busy, l.since = 0, now
	twice := l.strained && share > overloaded
	l.strained = share > overloaded
	switch {
	case twice:
		l.limit, l.moved = max(held/4*3, 1), now
	case share > eased:
		l.moved = now
	case l.limit > 0 && now-l.moved > easeTime:
		if l.limit, l.moved = l.limit+l.limit/2, now; l.limit/4 > held {
			l.limit = 0
		}
	}
}
