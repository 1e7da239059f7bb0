package decoder

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/hugepage"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	// QueueSize is how many payloads are kept, so that a refinement which comes
	// before what it refines can wait for it.
	QueueSize = 2048
	// maxPending is how many of them may await decoding.
	maxPending = 128
)

// packet is a payload that the decoder has copied.
type packet struct {
	data      bitplane.Buffer // zero past size
	start     int             // of its chunk headers
	size      int
	layer     int
	serial    uint32 // counts the payloads
	frameTime        // of its picture
	layout    *raster.Layout

	// The parser's results, which are valid while the packet is pending.
	chunks []syntax.Chunk
	bodies uint // the first body's first bit
}

// packetQueue is a ring of the latest payloads, of which the newest are pending.
type packetQueue struct {
	ring              *[QueueSize]packet
	received, decoded uint32
}

func newPacketQueue() *packetQueue {
	return &packetQueue{ring: (*[QueueSize]packet)(hugepage.Make[packet](QueueSize))}
}

func (q *packetQueue) push(layer int, of *layerPicture, payload []byte, start int) {
	p := q.at(q.received)
	copy(p.data[:], payload)
	clear(p.data[len(payload):max(p.size, len(payload))])
	p.start, p.size, p.layer, p.serial = start, len(payload), layer, q.received
	p.frameTime, p.layout = of.taken, of.layout
	q.received++
}

// len returns how many packets are pending.
func (q *packetQueue) len() int { return int(q.received - q.decoded) }

// pending returns one of those, counted from the oldest.
func (q *packetQueue) pending(i int) *packet { return q.at(q.decoded + uint32(i)) }

func (q *packetQueue) markDecoded() { q.decoded = q.received }

func (q *packetQueue) at(serial uint32) *packet { return &q.ring[serial%QueueSize] }

// expired reports whether a packet may have been overwritten.
func (q *packetQueue) expired(serial uint32) bool { return q.decoded-serial+maxPending > QueueSize }
