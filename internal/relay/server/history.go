package server

import (
	"time"

	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// maxHistory bounds the messages remembered: 2 s at the default rate cap.
	maxHistory = 4096
	// lossWindow is about how many messages the loss rate is taken over.
	lossWindow = 500

	// The round trip and its timeout follow RFC 6298, with quicker timeouts, as a
	// needless repair costs less than a late one.
	roundTripSmoothing = 8 // samples
	timeoutDeviations  = 3
	// timeoutSlack covers the gateway's and the relay's own scheduling.
	timeoutSlack = 25 * time.Millisecond

	// When nothing more arrives, the last messages may have been lost, or the link may
	// have stalled with them in its queue. So they time out only on a path that loses
	// this share, and only so many before the next acknowledgement.
	minTimeoutLoss = 0.01
	maxTimeouts    = 8
)

// firstNumber returns where a new tunnel's numbers begin, given the newest that its gateway
// has. Messages of an earlier tunnel may still be on their way there, and their
// acknowledgements must not pass for this one's. So, as TCP's do, the numbers begin ahead
// by a clock that runs faster than a tunnel sends.
func firstNumber(newest uint16, now time.Duration) uint16 {
	const (
		clockTick = 500 * time.Microsecond
		minLead   = 2 * tunnel.AckWindow // which makes the gateway start a new bitmap
		maxLead   = tunnel.NumberMask / 2
	)
	return newest + minLead + uint16(now/clockTick%(maxLead-minLead))
}

type sentMessage struct {
	scheduler scheduler // nil if none cares what becomes of it
	content   content
	at        time.Duration

	told    bool // its fate has been
	counted bool // towards the loss rate, as arrived or lost
	arrived bool
	missed  bool          // feedback has had a later message, and not this one
	overdue time.Duration // by how much, at the last such feedback
}

// final reports whether no later feedback can change what is known of the message.
func (m *sentMessage) final() bool { return m.arrived || m.overdue > tunnel.MaxReordering }

// fate is what became of a scheduler's message.
type fate struct {
	scheduler scheduler
	content   content
	arrived   bool
}

// sentHistory numbers a gateway's messages, learns their fates from its feedback, and
// measures the path. It detects loss by time, as RACK does (RFC 8985).
type sentHistory struct {
	next     uint16
	sent     []sentMessage // from the oldest that may yet be acknowledged, up to next
	covered  int           // how many of those are no newer than the newest to arrive
	timedOut int           // how many after these have been declared lost
	fates    []fate

	reordering           tunnel.ReorderingWindow
	roundTrip, deviation time.Duration // smoothed, with queues
	stalled              time.Duration // the age of a message that is overdue and not lost, or 0
	total, lost          float64       // decaying counts
}

// add returns the number of a new message.
func (h *sentHistory) add(s scheduler, c content, now time.Duration) uint16 {
	if len(h.sent) == maxHistory {
		h.forget(1)
	}
	h.sent = append(h.sent, sentMessage{scheduler: s, content: c, at: now})
	number := h.next & tunnel.NumberMask
	h.next++
	return number
}

func (h *sentHistory) forget(n int) {
	clear(h.sent[:n])
	h.sent = h.sent[n:]
	h.timedOut = max(h.timedOut-max(n-h.covered, 0), 0)
	h.covered = max(h.covered-n, 0)
}

// acknowledge returns the fates that feedback reveals, each only once. The result is
// valid until the next call.
func (h *sentHistory) acknowledge(f *tunnel.Feedback, now time.Duration) []fate {
	clear(h.fates)
	h.fates = h.fates[:0]

	h.stalled = 0
	covered := tunnel.Distance(f.Acks.Newest, h.first()) + 1
	if covered > h.covered && covered <= len(h.sent) {
		h.sampleRoundTrip(now - h.sent[covered-1].at - f.AckDelay)
		h.covered, h.timedOut = covered, 0
	}
	if covered == h.covered && covered > 0 {
		h.readBitmap(f, now)
	}
	h.timeOut(h.timeout(f.RoundTrip)+h.reordering.Width(now), now)
	return h.fates
}

// first returns the number of the oldest message that is remembered.
func (h *sentHistory) first() uint16 { return h.next - uint16(len(h.sent)) }

// readBitmap settles the messages up to the newest that has arrived. One that is missing
// is lost once it is overdue by the reordering window.
func (h *sentHistory) readBitmap(f *tunnel.Feedback, now time.Duration) {
	for i := range max(h.covered-tunnel.AckWindow, 0) {
		if h.sent[i].missed {
			h.settle(&h.sent[i], false) // no later bitmap will have it
		}
	}
	h.forget(max(h.covered-tunnel.AckWindow, 0))

	newest := h.sent[h.covered-1].at
	for i := range h.sent[:h.covered] {
		m := &h.sent[i]
		switch {
		case m.arrived:
		case f.Acks.Has(h.first() + uint16(i)):
			h.markArrived(m, now)
		default:
			m.missed, m.overdue = true, f.AckDelay+newest-m.at
			if m.overdue >= h.reordering.Width(now) {
				h.settle(m, false)
			}
		}
	}
	// A lost message is kept for a while, to learn if it was only late. The newest is
	// kept for later feedback to be read against.
	for h.covered > 1 && h.sent[0].final() {
		h.forget(1)
	}
}

func (h *sentHistory) markArrived(m *sentMessage, now time.Duration) {
	if m.missed {
		h.reordering.Observe(m.overdue, now)
	}
	if m.counted {
		h.lost = max(h.lost-1, 0)
	}
	m.arrived = true
	h.settle(m, true)
}

// timeOut declares lost some of the overdue messages after the newest to arrive, and
// takes any others for a stall.
func (h *sentHistory) timeOut(timeout, now time.Duration) {
	for h.covered+h.timedOut < len(h.sent) {
		m := &h.sent[h.covered+h.timedOut]
		if now-m.at <= timeout {
			return
		}
		if h.loss() < minTimeoutLoss || h.timedOut == maxTimeouts {
			h.stalled = now - m.at
			return
		}
		h.tell(m, false)
		h.timedOut++
	}
}

// settle takes a fate that a bitmap shows.
func (h *sentHistory) settle(m *sentMessage, arrived bool) {
	if !m.counted {
		m.counted = true
		h.sampleLoss(arrived)
	}
	h.tell(m, arrived)
}

func (h *sentHistory) tell(m *sentMessage, arrived bool) {
	if m.scheduler != nil && !m.told {
		h.fates = append(h.fates, fate{m.scheduler, m.content, arrived})
	}
	m.told = true
}

// currentRoundTrip is the smoothed one, unless the link has stalled.
func (h *sentHistory) currentRoundTrip() time.Duration {
	return max(h.roundTrip, h.stalled)
}

// timeout goes by the gateway's own round trip until one has been measured here.
func (h *sentHistory) timeout(reported time.Duration) time.Duration {
	if h.roundTrip == 0 {
		return 2*reported + timeoutSlack
	}
	return h.roundTrip + timeoutDeviations*h.deviation + timeoutSlack
}

func (h *sentHistory) sampleRoundTrip(sample time.Duration) {
	sample = max(sample, 1) // 0 stands for none
	if h.roundTrip == 0 {
		h.roundTrip, h.deviation = sample, sample/roundTripSmoothing
	}
	h.deviation += ((sample - h.roundTrip).Abs() - h.deviation) / roundTripSmoothing
	h.roundTrip += (sample - h.roundTrip) / roundTripSmoothing
}

func (h *sentHistory) sampleLoss(arrived bool) {
	const keep = 1 - 1.0/lossWindow
	h.total = keep*h.total + 1
	h.lost *= keep
	if !arrived {
		h.lost++
	}
}

func (h *sentHistory) loss() float64 { return h.lost / max(h.total, 1) }
