package gateway

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// turnaround is what noticing a loss and resending add to a round trip.
	turnaround = 60 * time.Millisecond
	// residual is the share of packets that ARQ's delay lets stay lost.
	residual = 0.002
	// minRetries keeps the delay the same at light losses, which are hard to measure.
	minRetries = 1.6
	// unsteeredDelay is how long repairs are worth sending to a gateway whose user
	// says nothing of its playout, such as another relay.
	unsteeredDelay = 600 * time.Millisecond

	// A PET ladder is priced for this chance that an element arrives, in frames of a
	// usual size. Spare rate goes on protection, up to a limit.
	framedChance  = 0.98
	framedPackets = 16
	framedSpare   = 1.35
	// framedLoss is the least at which frames are chosen unasked.
	framedLoss = 0.04
	// framedHeader is about the bytes of a frame's packet that are not stripes.
	framedHeader = 95

	// minRatio is the least factor by which a layer's bytes outrank the next one's.
	minRatio = 1.2
	// soundGain puts sound before any picture.
	soundGain = 255
)

// plain is the status of a tunnel that mends nothing.
var plain = feedback.Status{Cost: feedback.Cost{Full: 1, Min: 1}}

// unsteered returns the note that stands until Feedback is called.
func unsteered(session transport.Session, scheme tunnel.Scheme) tunnel.Feedback {
	note := tunnel.Feedback{Session: session, Scheme: tunnel.SoftARQ, Budget: wire.MaxRate, Delay: unsteeredDelay}
	if scheme == tunnel.None {
		note.Scheme = scheme
	}
	for layer := range wire.MaxLayers {
		note.Gains = append(note.Gains, tunnel.GainOf(math.Exp2(-float64(layer))))
	}
	return note
}

// repairPolicy turns a receiver's demand into what is asked of the relay, and into what
// that will cost the receiver.
type repairPolicy struct {
	asked     tunnel.Scheme
	lossy     bool          // enough for frames to be worth their headers
	roundTrip time.Duration // as last believed
	models    pet.Models
	priced    pricing
}

type pricing struct {
	model *pet.Model
	again bool
	cost  float64
}

func (m *repairPolicy) plan(d *feedback.Report, roundTrip time.Duration, note *tunnel.Feedback) feedback.Status {
	if (roundTrip - m.roundTrip).Abs() > m.roundTrip/16 { // so that noise changes no scheme
		m.roundTrip = roundTrip
	}
	roundTrip = m.roundTrip
	note.Scheme, note.Budget, note.Delay = m.choose(d, roundTrip), d.Budget, d.Delay
	note.Gains = appendGains(note.Gains[:0], d.Description)
	switch {
	case note.Scheme == tunnel.None:
		return plain
	case note.Scheme.IsPET():
		return m.planFrames(d, roundTrip, note)
	}
	var delay time.Duration
	if d.Loss > 0 {
		retries := max(math.Log(residual)/math.Log(d.Loss)-1, minRetries)
		delay = time.Duration(retries*float64(roundTrip+turnaround)) + turnaround
	}
	// Losses come unevenly, and so repairs need more room than their mean.
	cost := (1 + 0.1*math.Sqrt(d.Loss)) / (1 - d.Loss)
	return feedback.Status{Repairs: true, Delay: delay, Cost: feedback.Cost{Full: cost, Min: 1}}
}

// choose returns the scheme to use. ARQ is the best wherever it has time to resend
// twice, and still better than plain PET where it has time for once.
func (m *repairPolicy) choose(d *feedback.Report, roundTrip time.Duration) tunnel.Scheme {
	if m.asked != tunnel.Auto {
		return m.asked
	}
	m.lossy = d.Loss > framedLoss || m.lossy && d.Loss > framedLoss/2
	switch {
	case !m.lossy || d.Latency >= 2*roundTrip+turnaround:
	case d.Latency < roundTrip+lossInterval || slotFor(d.Latency, roundTrip) >= tunnel.MinSlot:
		return tunnel.LRPET
	}
	return tunnel.SoftARQ
}

// slotFor returns the longest slot that leaves time for a retransmission.
func slotFor(latency, roundTrip time.Duration) time.Duration {
	return min((latency-roundTrip-2*turnaround)/4, tunnel.MaxSlot)
}

// planFrames fits slots to the latency. A packet waits a slot to be framed and one to
// be sent, which the receiver measures for itself. Its retransmission takes a round
// trip and two slots more.
func (m *repairPolicy) planFrames(d *feedback.Report, roundTrip time.Duration, note *tunnel.Feedback) feedback.Status {
	var delay time.Duration
	note.Slot = slotFor(d.Latency, roundTrip)
	if note.Scheme == tunnel.LRPET && note.Slot >= tunnel.MinSlot {
		delay = roundTrip + turnaround + 2*note.Slot
	} else {
		note.Scheme, note.Slot = tunnel.PET, min(max((d.Latency-turnaround)/2, tunnel.MinSlot), tunnel.MaxSlot)
		delay = note.Slot * 3 / 4 // for the fullest frames, which the receiver takes for outliers
	}
	if model, again := m.models.Of(framedPackets, d.Loss), note.Scheme == tunnel.LRPET; model != m.priced.model || again != m.priced.again {
		m.priced = pricing{model, again, model.Cost(framedChance, again)}
	}
	rate := 0.0
	for n := range d.Description.Layers() {
		if layer, _ := d.Description.Layer(n); d.Joined[n] {
			rate += float64(layer.Rate)
		}
	}
	price := feedback.Cost{Full: m.priced.cost, Min: 1, Framing: framedHeader * math.Sqrt(8/(pet.AspectRatio*note.Slot.Seconds()))}
	note.Budget = int(min(float64(d.Budget), price.Of(rate, 0, framedSpare*price.Full)))
	return feedback.Status{Repairs: true, PET: true, Delay: delay, Cost: price}
}

// steadied is a playout delay that moves only when it must: every change stretches
// or hurries the picture.
type steadied struct {
	delay time.Duration
	began time.Duration // when it last rose from nothing
	used  time.Duration // when most of it was last needed
}

// cover returns a delay that covers what is needed. It falls readily only while
// the first, rough measurements of a loss rate settle.
func (s *steadied) cover(needed, now time.Duration) time.Duration {
	const settling, patience = 5 * time.Second, 20 * time.Second
	if s.delay == 0 {
		s.began = now
	}
	if needed >= s.delay*3/4 {
		s.used = now
	}
	if needed > s.delay*5/4 || s.used < now && (now-s.began < settling || now-s.used > patience) {
		s.delay = needed * 9 / 8
	}
	return s.delay
}

// appendGains appends the distortion that a bit of each layer removes. Within a
// track they fall, since a layer needs those below it.
func appendGains(gains []tunnel.Gain, d *wire.Description) []tunnel.Gain {
	for _, track := range d.Tracks {
		first, gain := len(gains), 0.0
		gains = append(gains, make([]tunnel.Gain, len(track.Layers))...)
		for n := len(track.Layers) - 1; n >= 0; n-- {
			layer, below := track.Layers[n], track.Distortion
			if n > 0 {
				below = track.Layers[n-1].Distortion
			}
			gain = max(max(below-layer.Distortion, layer.Distortion/8)/float64(layer.Rate), minRatio*gain)
			if gains[first+n] = tunnel.GainOf(gain); track.Codec == wire.CodecOpus {
				gains[first+n] = soundGain
			}
		}
	}
	return gains
}
