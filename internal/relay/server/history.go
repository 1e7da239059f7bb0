package server

import (
	"cmp"
	"time"

	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// maxInFlight bounds the messages remembered: 2 s at the default rate cap.
	maxInFlight = 4096
	// lossMemory is about how many messages the loss rate is taken over.
	lossMemory = 500
	// timeoutSlack covers the gateway's and the relay's own scheduling.
	timeoutSlack = 25 * time.Millisecond
)

// transmission is what a Data message holds, as far as mending cares.
type transmission struct {
	packet *packet // nil unless it may be sent again
	mended bool
	frame  *frame // nil unless it is a packet of a PET frame
	place  int    // in that frame

	at time.Duration
}

// sentHistory numbers a gateway's messages, learns their fates from its notes, and
// measures the path.
type sentHistory struct {
	next   uint16
	sent   []transmission // those after the newest to arrive, up to next
	judged int            // how many of them have timed out

	roundTrip, deviation time.Duration // smoothed, with queues
	total, lost          float64       // fading counts
}

// add returns the number of a new message.
func (f *sentHistory) add(t transmission, now time.Duration) uint16 {
	if len(f.sent) == maxInFlight {
		f.forget(1)
	}
	t.at = now
	f.sent = append(f.sent, t)
	f.next++
	return (f.next - 1) & tunnel.NumberMask
}

func (f *sentHistory) forget(n int) {
	clear(f.sent[:n])
	f.sent, f.judged = f.sent[n:], max(f.judged-n, 0)
}

// settle tells, once each, the fates that a note reveals. A message is lost if a
// later one has arrived, or if the note is too late to be without it.
func (f *sentHistory) settle(note *tunnel.Feedback, now time.Duration, tell func(t *transmission, arrived bool)) {
	first := f.next - uint16(len(f.sent))
	if covered := tunnel.Distance(note.Acks.Newest, first) + 1; covered > 0 && covered <= len(f.sent) {
		f.time(now - f.sent[covered-1].at - note.AckDelay)
		for i := max(covered-tunnel.AckWindow, 0); i < covered; i++ {
			arrived := note.Acks.Has(first + uint16(i))
			f.count(arrived)
			if i >= f.judged {
				tell(&f.sent[i], arrived)
			}
		}
		f.forget(covered)
	}
	timeout := cmp.Or(f.roundTrip+3*f.deviation, 2*note.RoundTrip) + timeoutSlack
	for ; f.judged < len(f.sent) && now-f.sent[f.judged].at > timeout; f.judged++ {
		tell(&f.sent[f.judged], false)
	}
}

func (f *sentHistory) time(sample time.Duration) {
	if sample = max(sample, 1); f.roundTrip == 0 {
		f.roundTrip, f.deviation = sample, sample/8
	}
	f.deviation += ((sample - f.roundTrip).Abs() - f.deviation) / 8
	f.roundTrip += (sample - f.roundTrip) / 8
}

func (f *sentHistory) count(arrived bool) {
	const keep = 1 - 1.0/lossMemory
	f.total, f.lost = keep*f.total+1, keep*f.lost
	if !arrived {
		f.lost++
	}
}

func (f *sentHistory) loss() float64 { return f.lost / max(f.total, 1) }
