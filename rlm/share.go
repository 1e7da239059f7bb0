package rlm

import "time"

const (
	// A receiver insists on up to half of a full link. Yielding to every queue would
	// hand the link to TCP, or to whichever broadcast came first. The lowest share is
	// half of a fair one among four.
	maxShare = 1.0 / 2
	minShare = 1.0 / 8
	// shareTime is the time constant with which the share falls.
	shareTime = 4 * time.Second
	// shareMemory is how long a lowered share limits climbing. The margin keeps the
	// step that had to be shed out of reach.
	shareMemory = 2 * time.Minute
	shareMargin = 0.93

	// A queue is full while it stays within fullBand of its peak.
	fullBand = 0.12
	// It is given fullGrace, and graceQueues times its own length, to fall by itself.
	fullGrace   = 800 * time.Millisecond
	graceQueues = 2
	// TCP has been seen if the queue fell and rose again without draining. The top of
	// CUBIC's curve is flat for seconds, so the grace is then this many times longer.
	tcpPatience = 8
)

// share is the part of a full link that a receiver insists on. TCP lets the queue fall
// each time that it overflows. Broadcasts that together insist on too much keep it full.
// The share then falls until one of them sheds. They all see the same queue, so their
// shares fall together, and the one that holds most sheds first. Loss would not serve,
// as a tail-drop queue can put it all on one periodic flow.
type share struct {
	fraction float64 // in this episode

	peak, trough time.Duration // of the queue; the trough is 0 until it has fallen
	fullSince    time.Duration
	tcp          bool

	settled   float64 // where the share ended up lately
	settledAt time.Duration
	updatedAt time.Duration
}

func newShare() share { return share{fraction: maxShare, settledAt: never} }

// toHold returns the share that need not be shed.
func (h *share) toHold() float64 { return h.fraction }

// toClimb returns the share that may be taken from others.
func (h *share) toClimb(now time.Duration) float64 {
	if now-h.settledAt < shareMemory {
		return min(h.fraction, h.settled)
	}
	return h.fraction
}

func (h *share) lowered() bool   { return h.fraction < maxShare }
func (h *share) exhausted() bool { return h.fraction == minShare }

// update is told the standing queue, and whether the link is known to be full.
func (h *share) update(now, queue time.Duration, congested bool) {
	elapsed := now - h.updatedAt
	h.updatedAt = now
	if !congested {
		h.fraction, h.peak, h.trough, h.tcp = maxShare, 0, 0, false
		h.fullSince = now
		return
	}
	h.follow(now, queue)
	grace := fullGrace + graceQueues*queue
	if h.tcp {
		grace *= tcpPatience
	}
	if now-h.fullSince > grace {
		h.fraction = max(h.fraction*decay(elapsed, shareTime), minShare)
		h.settled, h.settledAt = max(shareMargin*h.fraction, minShare), now
	}
}

// follow tracks the queue's peaks and troughs. Any move beyond the band shows that it
// is not simply full.
func (h *share) follow(now, queue time.Duration) {
	band := max(time.Duration(fullBand*float64(h.peak)), negligibleGrowth)
	switch {
	case h.trough > 0 && queue > h.trough+band:
		h.peak, h.trough, h.fullSince = queue, 0, now
		h.tcp, h.fraction = true, maxShare
	case h.trough > 0 && queue < h.trough-band/2, h.trough == 0 && queue < h.peak-band:
		h.trough, h.fullSince = max(queue, 1), now
	case h.trough == 0 && queue > h.peak+band:
		h.peak, h.fullSince = queue, now
	}
}

// draining reports whether the queue has been falling since its peak.
func (h *share) draining(now time.Duration) bool { return h.trough > 0 && now-h.fullSince < fullGrace }
