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
)

type sentMessage struct {
	scheduler scheduler // nil if none cares what becomes of it
	content   content
	at        time.Duration
}

// fate is what became of a scheduler's message.
type fate struct {
	scheduler scheduler
	content   content
	arrived   bool
}

// sentHistory numbers a gateway's messages, learns their fates from its feedback, and
// measures the path.
type sentHistory struct {
	next     uint16
	sent     []sentMessage // those after the newest to arrive, up to next
	timedOut int           // how many of those have been declared lost
	fates    []fate

	roundTrip, deviation time.Duration // smoothed, with queues
	total, lost          float64       // decaying counts
}

// add returns the number of a new message.
func (h *sentHistory) add(s scheduler, c content, now time.Duration) uint16 {
	if len(h.sent) == maxHistory {
		h.forget(1)
	}
	h.sent = append(h.sent, sentMessage{s, c, now})
	number := h.next & tunnel.NumberMask
	h.next++
	return number
}

func (h *sentHistory) forget(n int) {
	clear(h.sent[:n])
	h.sent = h.sent[n:]
	h.timedOut = max(h.timedOut-n, 0)
}

// acknowledge returns the fates that feedback reveals, each only once. A message is lost
// if a later one has arrived, or if it is overdue. The result is valid until the next call.
func (h *sentHistory) acknowledge(f *tunnel.Feedback, now time.Duration) []fate {
	clear(h.fates)
	h.fates = h.fates[:0]

	first := h.next - uint16(len(h.sent))
	covered := tunnel.Distance(f.Acks.Newest, first) + 1
	if covered > 0 && covered <= len(h.sent) {
		h.sampleRoundTrip(now - h.sent[covered-1].at - f.AckDelay)
		for i := max(covered-tunnel.AckWindow, 0); i < covered; i++ {
			arrived := f.Acks.Has(first + uint16(i))
			h.sampleLoss(arrived)
			if i >= h.timedOut {
				h.declare(&h.sent[i], arrived)
			}
		}
		h.forget(covered)
	}

	timeout := h.timeout(f.RoundTrip)
	for h.timedOut < len(h.sent) && now-h.sent[h.timedOut].at > timeout {
		h.declare(&h.sent[h.timedOut], false)
		h.timedOut++
	}
	return h.fates
}

func (h *sentHistory) declare(m *sentMessage, arrived bool) {
	if m.scheduler != nil {
		h.fates = append(h.fates, fate{m.scheduler, m.content, arrived})
	}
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
