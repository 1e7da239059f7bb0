package sender

import (
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// prober makes the probe groups' trains of padding, by whose spacing a receiver
// times its link when its own layers are too thin to show it.
type prober struct {
	nextProbe func(after time.Duration) (at time.Duration, group int)
	clock     *clock // for timestamps only
	padding   []byte // random, so that no link compresses it
	due       time.Duration
	group     int // of the next train
}

func newProber(d *wire.Description, overhead int, clock *clock, random *rand.Rand) *prober {
	p := &prober{nextProbe: d.NextProbe, clock: clock, padding: make([]byte, wire.ProbeSize-overhead), due: never}
	for i := range p.padding {
		p.padding[i] = byte(random.Uint32())
	}
	if !d.NetworkDriven {
		p.due, p.group = p.nextProbe(0)
	}
	return p
}

func (p *prober) next() time.Duration { return p.due }

func (p *prober) sendDue(now time.Duration, schedule func(outgoing)) {
	if now < p.due {
		return
	}
	at := wire.VideoClock.Round(now)
	packet := wire.Packet{Type: wire.ProbeType, Timestamp: p.clock.timestamp(wire.VideoClock, at), Payload: p.padding}
	for packet.Position = range uint8(wire.ProbePackets) {
		schedule(outgoing{Packet: packet, group: p.group, at: at, due: now})
	}
	p.due, p.group = p.nextProbe(now)
}
