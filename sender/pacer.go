package sender

import (
	"container/heap"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// maxQueued bounds the packets awaiting their time, at about 80 MB.
	maxQueued = 1 << 16
	// maxOverdue is how late parity or a probe may leave. After a stall, their
	// backlog would overflow receivers' queues.
	maxOverdue = 100 * time.Millisecond
)

// outgoing is a packet and when it is to leave.
type outgoing struct {
	wire.Packet
	group int
	at    time.Duration // what its timestamp stands for
	due   time.Duration
	order uint64 // set by the pacer, to break ties
}

// isLayer reports whether the packet is neither parity nor a probe.
func (o *outgoing) isLayer() bool { return o.Type != wire.ParityType && o.Type != wire.ProbeType }

// pacer holds packets until their time, and decides which are not to be sent.
type pacer struct {
	queue   dueHeap
	spare   []*outgoing
	added   uint64
	dropped uint64
	silent  wire.GroupSet // parity that was queued for these is no longer wanted
}

// add queues a copy of a packet, unless the queue is full.
func (p *pacer) add(packet outgoing) {
	if len(p.queue) >= maxQueued {
		p.dropped++
		return
	}
	o := p.allocate()
	packet.Payload = append(o.Payload[:0], packet.Payload...)
	packet.order = p.added
	p.added++
	*o = packet
	heap.Push(&p.queue, o)
}

func (p *pacer) allocate() *outgoing {
	last := len(p.spare) - 1
	if last < 0 {
		return &outgoing{Packet: wire.Packet{Payload: make([]byte, 0, wire.MaxDatagram)}}
	}
	o := p.spare[last]
	p.spare = p.spare[:last]
	return o
}

// pop returns the next packet to send now, or nil. It is valid until the next add.
func (p *pacer) pop(now time.Duration) *outgoing {
	for p.next() <= now {
		o, _ := heap.Pop(&p.queue).(*outgoing)
		p.spare = append(p.spare, o)
		switch {
		case o.isLayer():
			return o
		case p.silent.Has(o.group):
		case now-o.due > maxOverdue:
			p.dropped++
		default:
			return o
		}
	}
	return nil
}

func (p *pacer) idle() bool { return len(p.queue) == 0 }

// next returns when the first packet is due.
func (p *pacer) next() time.Duration {
	if p.idle() {
		return never
	}
	return p.queue[0].due
}

// dueHeap has the packet that is due first on top.
type dueHeap []*outgoing

func (h *dueHeap) Len() int      { return len(*h) }
func (h *dueHeap) Swap(i, j int) { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }

func (h *dueHeap) Less(i, j int) bool {
	a, b := (*h)[i], (*h)[j]
	if a.due != b.due {
		return a.due < b.due
	}
	return a.order < b.order
}

func (h *dueHeap) Push(x any) {
	o, _ := x.(*outgoing)
	*h = append(*h, o)
}

func (h *dueHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
