package gateway

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/pet"
	"github.com/layercast/layercast/internal/steer"
	"github.com/layercast/layercast/internal/tunnel"
	"github.com/layercast/layercast/internal/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// turnaround is what noticing a loss and resending add to a round trip.
	turnaround = 60 * time.Millisecond
	// residual is the share of packets that ARQ's delay lets stay lost.
	residual = 0.002
	// unsteeredDelay is how long repairs are worth sending to a gateway whose user
	// says nothing of its playout, such as another relay.
	unsteeredDelay = 600 * time.Millisecond

	// A PET ladder is priced for this chance that an element arrives, in frames of a
	// usual size and share of headers. Spare rate goes on protection, up to a limit.
	framedChance  = 0.98
	framedPackets = 16
	framedHeaders = 1.08
	framedSpare   = 1.35
	framedLeast   = 80_000 // bits a second on top, for the headers of thin frames

	// leastRatio is the least factor by which a layer's bytes outrank the next one's.
	leastRatio = 1.2
	// soundGain puts sound before any picture.
	soundGain = 255
)

// unsteered returns the note that stands until Steer is called.
func unsteered(session transport.Session, scheme tunnel.Scheme) tunnel.Note {
	note := tunnel.Note{Session: session, Scheme: tunnel.SoftARQ, Budget: wire.MaxRate, Delay: unsteeredDelay}
	if scheme == tunnel.None {
		note.Scheme = scheme
	}
	for layer := range wire.MaxLayers {
		note.Gains = append(note.Gains, tunnel.GainOf(math.Exp2(-float64(layer))))
	}
	return note
}

// mender turns a receiver's demand into what is asked of the relay, and into what
// that will cost the receiver.
type mender struct {
	asked  tunnel.Scheme
	framed bool          // Auto's present choice
	delay  time.Duration // that the receiver was last told
	models pet.Models
	priced pricing
}

type pricing struct {
	model *pet.Model
	again bool
	cost  float64
}

func (m *mender) plan(d *steer.Demand, roundTrip time.Duration, note *tunnel.Note) steer.Status {
	note.Scheme, note.Budget, note.Delay = m.choose(d, roundTrip), d.Budget, d.Delay
	note.Gains = appendGains(note.Gains[:0], d.Description)
	switch {
	case note.Scheme == tunnel.None:
		return steer.Status{Cost: 1}
	case note.Scheme.Framed():
		return m.planFrames(d, roundTrip, note)
	}
	var delay time.Duration
	if d.Loss > 0 {
		retries := max(math.Log(residual)/math.Log(d.Loss)-1, 1)
		delay = time.Duration(retries*float64(roundTrip+turnaround)) + turnaround
	}
	// Losses come unevenly, and so repairs need more room than their mean.
	return steer.Status{Mending: true, Delay: m.steady(delay), Cost: (1 + 0.1*math.Sqrt(d.Loss)) / (1 - d.Loss)}
}

// choose returns the scheme to use.
func (m *mender) choose(d *steer.Demand, roundTrip time.Duration) tunnel.Scheme {
	if m.asked != tunnel.Auto {
		return m.asked
	}
	retries := float64(d.Latency-turnaround) / float64(roundTrip+turnaround)
	if d.Loss == 0 || retries > 1.2 {
		m.framed = false
	} else if retries < 1 {
		m.framed = true
	}
	if m.framed {
		return tunnel.LRPET
	}
	return tunnel.SoftARQ
}

// planFrames fits slots to the latency. A packet waits a slot to be framed and one to
// be sent, which the receiver measures for itself. Its retransmission takes a round
// trip and two slots more.
func (m *mender) planFrames(d *steer.Demand, roundTrip time.Duration, note *tunnel.Note) steer.Status {
	var delay time.Duration
	note.Slot = min((d.Latency-roundTrip-2*turnaround)/4, tunnel.MostSlot)
	if note.Scheme == tunnel.LRPET && note.Slot >= tunnel.LeastSlot {
		delay = roundTrip + turnaround + 2*note.Slot
	} else {
		note.Scheme, note.Slot = tunnel.PET, min(max((d.Latency-turnaround)/2, tunnel.LeastSlot), tunnel.MostSlot)
	}
	if model, again := m.models.Of(framedPackets, d.Loss), delay > 0; model != m.priced.model || again != m.priced.again {
		m.priced = pricing{model, again, framedHeaders * model.Cost(framedChance, again)}
	}
	rate := 0.0
	for n := range d.Description.Layers() {
		if layer, _ := d.Description.Layer(n); d.Joined[n] {
			rate += float64(layer.Rate)
		}
	}
	note.Budget = int(min(float64(d.Budget), rate*m.priced.cost*framedSpare+framedLeast))
	return steer.Status{Mending: true, Framed: true, Delay: m.steady(delay), Cost: m.priced.cost}
}

// steady returns a delay that covers what is needed, and moves only when it must:
// every change stretches or hurries the picture.
func (m *mender) steady(needed time.Duration) time.Duration {
	if needed > m.delay*9/8 || needed < m.delay/2 {
		m.delay = needed * 9 / 8
	}
	return m.delay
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
			gain = max(max(below-layer.Distortion, layer.Distortion/8)/float64(layer.Rate), leastRatio*gain)
			if gains[first+n] = tunnel.GainOf(gain); track.Codec == wire.CodecOpus {
				gains[first+n] = soundGain
			}
		}
	}
	return gains
}
