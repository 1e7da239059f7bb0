package server

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// upstreamWait is how long a missing packet may be late, or under repair by a relay
	// upstream, before it counts as lost.
	upstreamWait = time.Second
	// A longer gap than this is an outage or a new sender, which parity cannot repair.
	maxUpstreamGap = wire.MaxBlock
	// maxMissing bounds the packets that are waited for.
	maxMissing = 1024
	// upstreamWindow is the time constant over which the loss is measured.
	upstreamWindow = 10 * time.Second
	// Fewer losses than this in the window, or a smaller share, are not worth parity.
	minUpstreamLosses = 3
	minUpstreamLoss   = 0.002
)

// upstreamLoss measures what the layers lose before they reach the relay, from their
// RTP sequence numbers. No retransmission by this relay can repair that.
type upstreamLoss struct {
	layers  [wire.MaxLayers]layerSequence
	missing []missingPacket // oldest first

	arrived, lost float64 // decaying counts
	updated       time.Duration
}

type layerSequence struct {
	started bool
	highest wire.Sequence
}

type missingPacket struct {
	layer  int
	number wire.Sequence
	since  time.Duration
}

// keepOnly forgets the numbering of the layers whose groups are not held.
func (u *upstreamLoss) keepOnly(groups *wire.GroupSet) {
	for n := range u.layers {
		u.layers[n].started = u.layers[n].started && groups.Has(n)
	}
}

func (u *upstreamLoss) add(layer int, number wire.Sequence, now time.Duration) {
	l := &u.layers[layer]
	ahead := number.Sub(l.highest)
	u.arrived++
	if l.started && ahead <= 0 && ahead > -maxMissing {
		u.missing = slices.DeleteFunc(u.missing, func(m missingPacket) bool { return m.layer == layer && m.number == number })
		return
	}
	if l.started && ahead <= maxUpstreamGap {
		for back := ahead - 1; back > 0 && len(u.missing) < maxMissing; back-- {
			u.missing = append(u.missing, missingPacket{layer, number - wire.Sequence(back), now})
		}
	}
	*l = layerSequence{started: true, highest: number}
}

// update counts the packets that have been missing for too long.
func (u *upstreamLoss) update(now time.Duration) {
	keep := math.Exp(-(now - u.updated).Seconds() / upstreamWindow.Seconds())
	u.arrived *= keep
	u.lost *= keep
	u.updated = now
	for len(u.missing) > 0 && now-u.missing[0].since > upstreamWait {
		u.missing = u.missing[1:]
		u.lost++
	}
}

// share returns that of the packets which are lost, or 0 if it is negligible.
func (u *upstreamLoss) share() float64 {
	if u.lost < minUpstreamLosses || u.lost < minUpstreamLoss*u.arrived {
		return 0
	}
	return u.lost / (u.lost + u.arrived)
}
