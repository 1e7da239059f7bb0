package whip

import (
	"time"

	"github.com/pion/rtp"
)

const (
	// maxReorderWait is how long a missing packet is waited for. It is asked for again within 100 ms.
	maxReorderWait = 250 * time.Millisecond
	// maxWaitingPackets bounds those behind a missing one, and maxFrameSize a frame, in bytes.
	maxWaitingPackets = 2048
	maxFrameSize      = 8 << 20
)

// frame is a compressed picture, or a packet of sound.
type frame struct {
	timestamp uint32
	key       bool
	data      []byte
}

// assembler puts a track's packets in order, and makes frames of them. It gives a
// frame at its last packet, not at the next frame's first, which a still screen may
// never send. After a loss it gives none until a key frame. It is given the time.
type assembler struct {
	codec        trackCodec
	depacketizer rtp.Depacketizer

	started  bool
	next     uint16
	waiting  map[uint16]*rtp.Packet
	progress time.Duration // when a packet was last taken, or a wait began

	partial  frame
	inFrame  bool
	needsKey bool
}

func newAssembler(c trackCodec) *assembler {
	return &assembler{codec: c, depacketizer: c.depacketizer(), waiting: map[uint16]*rtp.Packet{}, needsKey: true}
}

func (a *assembler) idle() bool { return len(a.waiting) == 0 && !a.inFrame }

// add keeps a packet.
func (a *assembler) add(p *rtp.Packet, now time.Duration) {
	if !a.started {
		a.started, a.next = true, p.SequenceNumber
	}
	if a.idle() {
		a.progress = now
	}
	if ahead := p.SequenceNumber - a.next; ahead < 1<<15 {
		a.waiting[p.SequenceNumber] = p
	}
}

// take returns the next whole frame, if there is one.
func (a *assembler) take(now time.Duration) (frame, bool) {
	for !a.idle() {
		p, arrived := a.waiting[a.next]
		if !arrived {
			if now-a.progress < maxReorderWait && len(a.waiting) < maxWaitingPackets {
				break
			}
			a.skipGap()
			continue
		}
		delete(a.waiting, a.next)
		a.next, a.progress = a.next+1, now
		if a.append(p) {
			return a.partial, true
		}
	}
	return frame{}, false
}

func (a *assembler) skipGap() {
	a.lose()
	for len(a.waiting) > 0 && a.waiting[a.next] == nil {
		a.next++
	}
}

func (a *assembler) lose() {
	a.inFrame, a.needsKey, a.depacketizer = false, true, a.codec.depacketizer()
}

// append reports whether a packet completes a frame that can be decoded.
func (a *assembler) append(p *rtp.Packet) bool {
	if len(p.Payload) == 0 {
		return false // padding, with which a browser tries its link
	}
	if !a.inFrame {
		if !a.depacketizer.IsPartitionHead(p.Payload) {
			return false
		}
		a.inFrame, a.partial = true, frame{timestamp: p.Timestamp}
	}
	data, err := a.depacketizer.Unmarshal(p.Payload)
	if err != nil || p.Timestamp != a.partial.timestamp || len(a.partial.data) > maxFrameSize {
		a.lose()
		return false
	}
	a.partial.data = append(a.partial.data, data...)
	if !p.Marker && !a.codec.sound {
		return false
	}
	a.inFrame = false
	a.partial.key = a.codec.isKey(a.partial.data)
	a.needsKey = a.needsKey && !a.partial.key
	return !a.needsKey && len(a.partial.data) > 0
}
