package sender

import (
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// prober sends the probe groups' trains of padding, by whose spacing a
// receiver times its link when its own layers are too thin to show it.
type prober struct {
	pacer       *pacer
	description *wire.Description
	padding     []byte // random, so that no link compresses it
	next        time.Duration
	group       int // of the next train
}

func newProber(pacer *pacer, d *wire.Description, random *rand.Rand) *prober {
	p := &prober{pacer: pacer, description: d, padding: make([]byte, wire.ProbeSize-pacer.overhead())}
	for i := range p.padding {
		p.padding[i] = byte(random.Uint32())
	}
	if p.next, p.group = d.NextProbe(0); d.NetworkDriven {
		p.next = never
	}
	return p
}

func (p *prober) sendDue(now time.Duration) {
	if now < p.next {
		return
	}
	at := wire.VideoClock.Round(now)
	packet := wire.Packet{Type: wire.ProbeType, Timestamp: p.pacer.clock.timestamp(wire.VideoClock, at), Payload: p.padding}
	for packet.Position = range uint8(wire.ProbePackets) {
		p.pacer.add(&packet, p.group, at, now)
	}
	p.next, p.group = p.description.NextProbe(now)
}
