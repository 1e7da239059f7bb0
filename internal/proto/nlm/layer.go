package nlm

import (
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// mostMissing bounds the losses pursued in one layer.
	mostMissing = 256
	// mostOverdue is how many packets past the highest a timeout may ask for.
	mostOverdue = 3

	// A follower waits this long for another to ask first, the designated
	// receiver above all, which does not wait.
	leastWait  = 8 * time.Millisecond
	waitSpread = 50 * time.Millisecond

	firstRoundTrip = 60 * time.Millisecond
	mostRoundTrip  = 400 * time.Millisecond
)

// layer is a receiver's view of one layer: what has come, and what to ask for.
type layer struct {
	arrivals
	cache   cache
	wanted  bool   // by the viewer
	missing []loss // by rising sequence number
	overdue int    // packets past the highest that are taken to be lost
}

type loss struct {
	sequence uint16
	noticed  time.Duration
	askAt    time.Duration
	asked    time.Duration // by anyone, first
	asks     int
}

// asker times requests, for all layers.
type asker struct {
	random    *rand.Rand
	eager     bool          // this is the designated receiver
	roundTrip time.Duration // from a request to its repair
}

func (a *asker) wait() time.Duration {
	if a.eager {
		return 0
	}
	return leastWait + scale(waitSpread, a.random.Float64())
}

// asked puts off a request that has just been made, here or by another.
func (a *asker) asked(l *loss, now time.Duration) {
	if l.asks++; l.asks == 1 {
		l.asked = now
	}
	l.askAt = now + a.roundTrip*3/2 + holdOff + a.wait()
}

// answered learns from a repair, unless it is unclear which request it answers.
func (a *asker) answered(l loss, now time.Duration) {
	if l.asks == 1 {
		a.roundTrip += scale(now-l.asked-a.roundTrip, smoothing)
	} else if l.asks > 1 {
		a.roundTrip += a.roundTrip / 16
	}
	a.roundTrip = min(a.roundTrip, mostRoundTrip)
}

func (l *layer) find(sequence uint16) int {
	return slices.IndexFunc(l.missing, func(m loss) bool { return m.sequence == sequence })
}

func (l *layer) miss(sequence uint16, a *asker, now time.Duration) {
	if len(l.missing) < mostMissing && !l.cache.has(sequence, now) && l.find(sequence) < 0 {
		l.missing = append(l.missing, loss{sequence: sequence, noticed: now, askAt: now + a.wait()})
	}
}

// original takes a first transmission, and notes the gap before it.
func (l *layer) original(sequence uint16, a *asker, now time.Duration) {
	if i := l.find(sequence); i >= 0 {
		l.missing = slices.Delete(l.missing, i, i+1)
	}
	step := l.add(sequence, now)
	if step > 0 {
		l.overdue = 0
	}
	for back := min(step-1, mostMissing); back > 0 && l.shown; back-- {
		l.miss(sequence-uint16(back), a, now)
	}
}

// repaired takes a retransmission.
func (l *layer) repaired(sequence uint16, a *asker, now time.Duration) {
	if i := l.find(sequence); i >= 0 {
		a.answered(l.missing[i], now)
		l.missing = slices.Delete(l.missing, i, i+1)
	}
}

// ask appends the requests that are due, and returns when more may be. Losses
// older than patience are given up.
func (l *layer) ask(out []request, n int, a *asker, now, patience time.Duration) (_ []request, next time.Duration) {
	if !l.wanted || !l.showing(now) {
		l.missing = l.missing[:0]
		return out, never
	}
	next = never
	for l.overdue < mostOverdue {
		if next = l.arrivals.overdue(l.overdue + 1); next > now {
			break
		}
		l.overdue, next = l.overdue+1, never
		l.miss(l.highest+uint16(l.overdue), a, now)
	}
	l.missing = slices.DeleteFunc(l.missing, func(m loss) bool { return now-m.noticed > patience })
	for i := range l.missing {
		m := &l.missing[i]
		if m.askAt <= now && len(out) < mostRequests {
			out = append(out, request{n, m.sequence})
			a.asked(m, now)
		}
		next = min(next, m.askAt)
	}
	return out, next
}
