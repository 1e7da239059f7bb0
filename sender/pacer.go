package sender

import (
	"container/heap"
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// mostQueued bounds the packets awaiting their time, at about 80 MB. Past it
	// new ones are dropped.
	mostQueued = 1 << 16
	// batchSize is the most packets in one call to the network.
	batchSize = 32
)

// outgoing is a packet awaiting its time.
type outgoing struct {
	wire.Packet
	group int
	at    time.Duration // what its timestamp stands for
	due   time.Duration
	order uint64 // breaks ties
}

// group is the sending state of one multicast group.
type group struct {
	transport.Group
	class           uint8
	parity          bool          // or a probe
	sequence        wire.Sequence // of the next parity packet; layers number their own
	packets, octets uint32
}

// pacer sends each packet at its time, stamped with the moment it left.
type pacer struct {
	session      transport.Session
	ssrc         uint32
	ipOverhead   int // bytes added below RTP: IP, UDP and encryption
	announcement int // IP bytes that encryption sends ahead of each description
	clock        *clock
	meter        *meter
	controlClass uint8
	groups       []group

	queue queue
	spare []*outgoing
	count uint64

	rtp     wire.RTP
	batch   []transport.Packet
	buffers [batchSize][wire.MaxDatagram]byte
}

func newPacer(c *Config, d *wire.Description, clock *clock, meter *meter, random *rand.Rand) *pacer {
	session := c.Session
	p := &pacer{
		session: session, ssrc: random.Uint32(), ipOverhead: wire.IPOverhead(session.Addr.Addr()),
		clock: clock, meter: meter,
	}
	if c.Passphrase != "" {
		p.ipOverhead += max(secure.PacketOverhead, secure.ControlOverhead)
		p.announcement = secure.DescriptionOverhead(session.Addr.Addr()) - secure.ControlOverhead
	}
	classes, control := c.classes(d)
	p.controlClass = control
	for n := range d.Groups() {
		p.groups = append(p.groups, group{Group: session.RTP(n), class: classes[n], parity: n >= d.Layers(), sequence: wire.Sequence(random.Uint32())})
	}
	return p
}

// overhead returns the bytes that every header adds to a payload.
func (p *pacer) overhead() int { return p.ipOverhead + wire.HeaderSize }

// add queues a copy of a packet.
func (p *pacer) add(packet *wire.Packet, group int, at, due time.Duration) {
	if len(p.queue) >= mostQueued {
		return
	}
	var o *outgoing
	if n := len(p.spare) - 1; n >= 0 {
		o, p.spare = p.spare[n], p.spare[:n]
	} else {
		o = &outgoing{Packet: wire.Packet{Payload: make([]byte, 0, wire.MaxDatagram)}}
	}
	payload := append(o.Payload[:0], packet.Payload...)
	p.count++
	*o = outgoing{Packet: *packet, group: group, at: at, due: due, order: p.count}
	o.Payload = payload
	heap.Push(&p.queue, o)
}

func (p *pacer) idle() bool { return len(p.queue) == 0 }

func (p *pacer) next() time.Duration {
	if p.idle() {
		return never
	}
	return p.queue[0].due
}

func (p *pacer) sendDue() error {
	for now := p.clock.now(); p.next() <= now; now = p.clock.now() {
		p.batch = p.batch[:0]
		for p.next() <= now && len(p.batch) < batchSize {
			o, _ := heap.Pop(&p.queue).(*outgoing)
			p.spare = append(p.spare, o)
			if p.groups[o.group].parity && now-o.due > mostLate {
				continue // after a stall, the backlog would overflow receivers' queues
			}
			if err := p.stage(o, now); err != nil {
				return err
			}
		}
		if err := p.clock.network.Send(p.batch); err != nil {
			return err
		}
	}
	return nil
}

func (p *pacer) stage(o *outgoing, now time.Duration) error {
	g := &p.groups[o.group]
	o.SSRC, o.Lag = p.ssrc, now-o.at
	if g.parity {
		o.Sequence = g.sequence
		g.sequence++
	}
	data, err := p.rtp.Marshal(p.buffers[len(p.batch)][:], &o.Packet)
	if err != nil {
		return err
	}
	p.batch = append(p.batch, transport.Packet{To: g.Addr, Data: data, Class: g.class})
	g.packets++
	g.octets += uint32(len(o.Payload))
	p.account(data, g.parity)
	return nil
}

// sendControl sends RTCP for a group at once.
func (p *pacer) sendControl(group int, data []byte) error {
	p.account(data, false)
	p.batch = append(p.batch[:0], transport.Packet{To: p.session.RTCP(group).Addr, Data: data, Class: p.controlClass})
	return p.clock.network.Send(p.batch)
}

func (p *pacer) account(data []byte, parity bool) {
	p.meter.packets++
	if size := int64(len(data) + p.ipOverhead); parity {
		p.meter.parity += size
	} else {
		p.meter.media += size
	}
}

// queue is a heap with the packet due first on top.
type queue []*outgoing

func (q *queue) Len() int      { return len(*q) }
func (q *queue) Swap(i, j int) { (*q)[i], (*q)[j] = (*q)[j], (*q)[i] }

func (q *queue) Less(i, j int) bool {
	a, b := (*q)[i], (*q)[j]
	return a.due < b.due || a.due == b.due && a.order < b.order
}

func (q *queue) Push(x any) {
	o, _ := x.(*outgoing)
	*q = append(*q, o)
}

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
