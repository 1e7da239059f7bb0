package nlm

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// maxLosses bounds the losses that one layer tries to have repaired.
	maxLosses = 256
	// maxOverdue is how many packets past the highest a timeout may request.
	maxOverdue = 3
)

// layer is a receiver's view of one layer: what has come, and what to request.
type layer struct {
	arrivals arrivals
	cache    cache
	wanted   bool   // by the receiver
	losses   []loss // in the order detected
	overdue  int    // packets past the highest that are taken to be lost
}

// loss is a packet that is missing.
type loss struct {
	sequence     wire.Sequence
	detected     time.Duration
	requests     int // by any receiver
	firstRequest time.Duration
	nextRequest  time.Duration
}

// requested counts a request, and puts off the next.
func (l *loss) requested(now, retry time.Duration) {
	if l.requests == 0 {
		l.firstRequest = now
	}
	l.requests++
	l.nextRequest = now + retry
}

// active reports whether the layer is wanted, and enough of it arrives.
func (l *layer) active(now time.Duration) bool { return l.wanted && l.arrivals.showing(now) }

func (l *layer) findLoss(sequence wire.Sequence) int {
	return slices.IndexFunc(l.losses, func(lost loss) bool { return lost.sequence == sequence })
}

func (l *layer) addLoss(sequence wire.Sequence, timer *nackTimer, now time.Duration) {
	known := l.cache.has(sequence, now) || l.findLoss(sequence) >= 0
	if !known && len(l.losses) < maxLosses {
		l.losses = append(l.losses, loss{sequence: sequence, detected: now, nextRequest: now + timer.backoff()})
	}
}

// removeLoss returns the loss that a packet makes good, if there is one.
func (l *layer) removeLoss(sequence wire.Sequence) (removed loss, ok bool) {
	i := l.findLoss(sequence)
	if i < 0 {
		return loss{}, false
	}
	removed = l.losses[i]
	l.losses = slices.Delete(l.losses, i, i+1)
	return removed, true
}

// addOriginal takes a first transmission, and detects the gap before it.
func (l *layer) addOriginal(sequence wire.Sequence, timer *nackTimer, now time.Duration) {
	l.removeLoss(sequence)
	step := l.arrivals.add(sequence, now)
	if step > 0 {
		l.overdue = 0
	}
	if !l.arrivals.shown {
		return
	}
	for back := min(step-1, maxLosses); back > 0; back-- {
		l.addLoss(sequence-wire.Sequence(back), timer, now)
	}
}

// suppress lets another receiver's request stand for this one's.
func (l *layer) suppress(sequence wire.Sequence, timer *nackTimer, now time.Duration) {
	if ahead := sequence.Sub(l.arrivals.highest); ahead > 0 && ahead <= maxOverdue {
		l.addLoss(sequence, timer, now) // the other's timeout has run out first
	}
	if i := l.findLoss(sequence); i >= 0 {
		l.losses[i].requested(now, timer.retry())
	}
}

// detectTimeouts finds the losses that no later packet has revealed, and returns
// when the next timeout runs out.
func (l *layer) detectTimeouts(timer *nackTimer, now time.Duration) (next time.Duration) {
	for l.overdue < maxOverdue {
		if timeout := l.arrivals.timeout(l.overdue + 1); timeout > now {
			return timeout
		}
		l.overdue++
		l.addLoss(l.arrivals.highest+wire.Sequence(l.overdue), timer, now)
	}
	return never
}

// appendRequests appends the requests that are due in this layer, which is number
// n, and returns when more may be. Losses older than maxAge are given up.
func (l *layer) appendRequests(due []packetID, n int, timer *nackTimer, now, maxAge time.Duration) (_ []packetID, next time.Duration) {
	if !l.active(now) {
		l.losses = l.losses[:0]
		return due, never
	}
	next = l.detectTimeouts(timer, now)
	l.losses = slices.DeleteFunc(l.losses, func(lost loss) bool { return now-lost.detected > maxAge })
	for i := range l.losses {
		lost := &l.losses[i]
		if lost.nextRequest <= now && len(due) < maxRequests {
			due = append(due, packetID{n, lost.sequence})
			lost.requested(now, timer.retry())
		}
		next = min(next, lost.nextRequest)
	}
	return due, next
}
