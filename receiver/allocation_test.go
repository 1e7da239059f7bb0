package receiver_test

import (
	"io"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// bare is a network that allocates nothing itself. It delivers a recording, and
// counts the program's allocations over the last ten of forty seconds.
type bare struct {
	transport.Network
	script      []sim.Packet
	clock       atomic.Int64
	batch       [1]transport.Packet
	allocations uint64
}

func (b *bare) Now() time.Time                { return time.Unix(0, b.clock.Load()) }
func (b *bare) Join(transport.Group) error    { return nil }
func (b *bare) Leave(transport.Group) error   { return nil }
func (b *bare) Send([]transport.Packet) error { return nil }
func (b *bare) Wake()                         {}

func (b *bare) Receive(deadline time.Time) (packets []transport.Packet, err error) {
	before := time.Duration(b.clock.Load())
	now := max(before, time.Duration(deadline.UnixNano()))
	if len(b.script) > 0 && b.script[0].At <= now {
		now, b.batch[0] = max(b.script[0].At, before), b.script[0].Packet
		b.batch[0].Time, b.script, packets = time.Unix(0, int64(now)), b.script[1:], b.batch[:]
	}
	b.clock.Store(int64(now))
	if crossed := before < 30*second && now >= 30*second; crossed || now >= 40*second {
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		if b.allocations = m.Mallocs - b.allocations; !crossed {
			return nil, io.EOF
		}
	}
	return packets, nil
}

// Reports, plans and parity blocks allocate, a few times a second.
func TestNoAllocationForEachPacketOrFrame(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector, which short runs use, allocates")
	}
	const frames = 10 * 240
	config := func() sender.Config {
		scene := sim.NewScene(64, 48)
		scene.FrameRate = 240
		return sender.Config{Source: scene, Rates: ladder[3:], Duration: 41 * second, Seed: 1}
	}
	sending := new(bare)
	c := config()
	c.Network, c.Session = sending, session
	s, err := sender.New(c)
	if err == nil {
		err = s.Run(t.Context())
	}
	if err != nil || sending.allocations > frames*3/4 {
		t.Errorf("the sender allocated %d times in %d frames (%v)", sending.allocations, frames, err)
	}

	receiving, shown := &bare{script: sim.Record(config()).Packets}, 0
	r, err := receiver.New(receiver.Config{Network: receiving, Session: session, Layers: 3, Sink: sinkFunc(func(receiver.Frame) error { shown++; return nil })})
	if err == nil {
		err = r.Run(t.Context())
	}
	if err != nil || receiving.allocations > frames*3/4 || shown < 3*frames {
		t.Errorf("the receiver allocated %d times in %d frames, and showed %d in all (%v)", receiving.allocations, frames, shown, err)
	}
	t.Log(sending.allocations, "and", receiving.allocations, "allocations in", frames, "frames")
}
