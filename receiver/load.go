package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	loadSpan = time.Second
	// Shares of the time spent on playing at which layers are shed, and under
	// which they are let back after easeTime.
	overloaded = 0.85
	eased      = 0.5
	easeTime   = 8 * time.Second
	// The limit falls and rises by these factors, and is lifted once it is far
	// above the rate held.
	loadDecrease = 0.75
	loadIncrease = 1.5
	loadLifted   = 4

	// A packet read this late may have had others overflow the socket behind it.
	lateRead = 150 * time.Millisecond
	// excuseTime is how long the gaps that they leave take to show.
	excuseTime = 700 * time.Millisecond
)

// load keeps the subscription within what this machine can decode and show, and
// tells the machine's losses from the link's.
type load struct {
	limit int // bits a second; 0 for none

	busy         time.Duration
	since, moved time.Duration
	strained     bool          // in the last span; one alone may be a stall
	excused      time.Duration // until when losses say nothing of the link
	lastSent     time.Duration
}

func (l *load) add(busy time.Duration) { l.busy += busy }

func (l *load) excuses(now time.Duration) bool { return now < l.excused }

func (l *load) read(arrived, now time.Duration) {
	if now-arrived > lateRead {
		l.excused = now + excuseTime
	}
}

// observe excuses what was lost in an outage, such as this machine's sleep.
func (l *load) observe(sent, arrived time.Duration) {
	if l.lastSent > 0 && sent-l.lastSent > wire.SenderTimeout {
		l.excused = arrived + excuseTime
	}
	l.lastSent = sent
}

// review moves the limit, given the rate held, and returns it.
func (l *load) review(now time.Duration, held int) (limit int) {
	if now-l.since < loadSpan || held == 0 {
		return l.limit
	}
	share := float64(l.busy) / float64(now-l.since)
	l.busy, l.since = 0, now
	twice := l.strained && share > overloaded
	l.strained = share > overloaded
	switch {
	case twice:
		l.limit, l.moved = max(int(loadDecrease*float64(held)), 1), now
	case share > eased:
		l.moved = now
	case l.limit > 0 && now-l.moved > easeTime:
		l.limit, l.moved = int(min(loadIncrease*float64(l.limit), wire.MaxRate)), now
		if l.limit/loadLifted > held {
			l.limit = 0
		}
	}
	return l.limit
}
