package rlm

import "time"

const (
	// A receiver insists on up to half of a full link. Yielding to every queue would
	// hand the link to TCP, or to whichever broadcast came first. The lowest share is
	// half of a fair one among four.
	maxShare = 1.0 / 2
	minShare = 1.0 / 8
	// shareTime is the time constant with which the share falls.
	shareTime = 3 * time.Second
	// shareMemory is how long a lowered share limits climbing. The margin keeps the
	// step that had to be shed out of reach.
	shareMemory = 2 * time.Minute
	shareMargin = 0.87
	// minClaim is a share that four broadcasts can all have.
	minClaim = 0.24

	// A queue is full while it stays within fullBand of its peak.
	fullBand = 0.12
	// It is given fullGrace, and graceQueues times its own length, to fall by itself.
	fullGrace   = 800 * time.Millisecond
	graceQueues = 2
	// TCP takes several round trips to answer the overflow of a bloated queue.
	bloatedQueue = 300 * time.Millisecond
	bloatQueues  = 3
	// TCP has been seen if the queue fell and rose again without draining. The top of
	// CUBIC's curve is flat for seconds, so the grace is then this much longer.
	tcpGrace = 3500 * time.Millisecond
)

// share is the part of a full link that a receiver insists on. TCP lets the queue fall
// each time that it overflows. Broadcasts that together insist on too much keep it full.
// The share then falls until one of them sheds. They all see the same queue, so their
// shares fall together, and the one that holds most sheds first. Loss would not serve,
// as a tail-drop queue can put it all on one periodic flow.
type share struct {
	fraction float64 // in this episode

	peak, trough time.Duration // of the queue; the trough is 0 until it has fallen
	highest      time.Duration // of the peaks
	fullSince    time.Duration
	shedAt       time.Duration
	fellAt       time.Duration
	congestedAt  time.Duration
	tcp          bool

	settled      float64 // where the share ended up lately
	settledAt    time.Duration
	broadcastsAt time.Duration // when it last fell with no sign of TCP
	updatedAt    time.Duration
}

func newShare() share { return share{fraction: maxShare, settledAt: never, broadcastsAt: never} }

// toHold returns the share that need not be shed.
func (h *share) toHold() float64 { return h.fraction }

// contested reports whether the share has had to fall lately.
func (h *share) contested(now time.Duration) bool { return now-h.settledAt < shareMemory }

// toClimb returns the share that may be taken from others.
func (h *share) toClimb(now time.Duration) float64 {
	if h.contested(now) {
		return min(h.fraction, h.settled)
	}
	return h.fraction
}

func (h *share) lowered() bool   { return h.fraction < maxShare }
func (h *share) exhausted() bool { return h.fraction == minShare }

// update is told the standing queue, whether the link is known to be full, and whether
// it drops many of this receiver's packets.
func (h *share) update(now, queue time.Duration, congested, overflowing bool) {
	elapsed := now - h.updatedAt
	h.updatedAt = now
	if !congested {
		h.fraction, h.tcp = maxShare, false
		h.peak, h.trough, h.highest = 0, 0, 0
		h.fullSince, h.congestedAt = now, now
		return
	}
	// A queue that drops more than TCP would let it is full, however its delay wavers.
	if !overflowing || queue > bloatedQueue {
		h.follow(now, queue)
	}
	h.highest = max(h.highest, queue)
	if queue > bloatedQueue && queue < h.highest-h.band() {
		h.fullSince = now // it is known to hold more
	}
	grace := fullGrace + graceQueues*queue + bloatQueues*max(queue-bloatedQueue, 0)
	if h.tcp && now-h.broadcastsAt > shareMemory {
		grace += tcpGrace
	}
	if now-h.fullSince > grace {
		h.fraction = max(h.fraction*decay(elapsed, shareTime), minShare)
		floor := minClaim
		if overflowing {
			floor = minShare // there may be more than four
		}
		h.settled, h.settledAt = max(shareMargin*h.fraction, floor), now
		if !h.tcp {
			h.broadcastsAt = now
		}
	}
}

// restart follows a cut of this receiver's, so that the others have their turn.
func (h *share) restart(now time.Duration) { h.fraction, h.fullSince, h.shedAt = maxShare, now, now }

func (h *share) band() time.Duration {
	return max(time.Duration(fullBand*float64(h.peak)), negligibleGrowth)
}

// follow tracks the queue's peaks and troughs. Any move beyond the band shows that it
// is not simply full.
func (h *share) follow(now, queue time.Duration) {
	band := h.band()
	fallen := h.trough > 0
	floor := h.peak - band
	if fallen {
		floor = h.trough - band/2
	}
	switch {
	case fallen && queue > h.trough+band:
		h.peak, h.trough, h.fullSince = queue, 0, now
		h.tcp, h.fraction = true, maxShare
	case queue < floor:
		h.trough, h.fellAt = max(queue, 1), now
	case !fallen && queue > h.peak+band:
		h.peak, h.fullSince = queue, now
	}
}

// resolving reports whether those who share the queue are at work on draining it, which
// a climb would undo.
func (h *share) resolving(now time.Duration) bool {
	falling := h.trough > 0 && now-h.fellAt < fullGrace
	unrelieved := h.shedAt > max(h.fellAt, h.congestedAt)
	justFilled := h.contested(now) && now-h.congestedAt < shareTime
	return falling || unrelieved || justFilled || h.lowered()
}
