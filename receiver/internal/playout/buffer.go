package playout

import (
	"cmp"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/track"
)

// maxBuffered bounds one track's packets awaiting their time, at about 37 MB.
const maxBuffered = 1 << 15

// buffer keeps copies of packets in order of time, layer and sequence number.
type buffer struct {
	packets []track.Packet
	spare   [][]byte
}

func (b *buffer) full() bool { return len(b.packets) == maxBuffered }

// next returns the sender time of the first packet, or Never.
func (b *buffer) next() time.Duration {
	if len(b.packets) == 0 {
		return Never
	}
	return b.packets[0].Time
}

func compare(a, b *track.Packet) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Layer, b.Layer), a.Sequence.Sub(b.Sequence))
}

// add passes over a packet that it holds already.
func (b *buffer) add(p track.Packet) {
	i := len(b.packets)
	for i > 0 && compare(&b.packets[i-1], &p) > 0 {
		i--
	}
	if i > 0 && compare(&b.packets[i-1], &p) == 0 {
		return
	}
	var data []byte
	if n := len(b.spare) - 1; n >= 0 {
		data, b.spare = b.spare[n], b.spare[:n]
	}
	p.Data = append(data[:0], p.Data...)
	b.packets = slices.Insert(b.packets, i, p)
}

// upTo returns the packets up to a sender time, which stay until dropped.
func (b *buffer) upTo(at time.Duration) []track.Packet {
	n := 0
	for n < len(b.packets) && b.packets[n].Time <= at {
		n++
	}
	return b.packets[:n]
}

// drop removes the first n packets.
func (b *buffer) drop(n int) {
	for _, p := range b.packets[:n] {
		b.spare = append(b.spare, p.Data)
	}
	b.packets = slices.Delete(b.packets, 0, n)
}
