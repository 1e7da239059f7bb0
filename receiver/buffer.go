package receiver

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// mostBuffered bounds one track's payloads awaiting their time, at about 37 MB.
const mostBuffered = 1 << 15

// buffer keeps copies of payloads in order of time, then layer.
type buffer struct {
	items []payload
	spare [][]byte
}

type payload struct {
	at        time.Duration // sender time
	layer     int           // within its track
	timestamp uint32
	data      []byte
}

func (b *buffer) full() bool { return len(b.items) == mostBuffered }

func (b *buffer) add(layer int, p *wire.Packet, at time.Duration) {
	item := payload{at: at, layer: layer, timestamp: p.Timestamp}
	if n := len(b.spare) - 1; n >= 0 {
		item.data, b.spare = b.spare[n], b.spare[:n]
	}
	item.data = append(item.data[:0], p.Payload...)
	i := len(b.items)
	for i > 0 && (b.items[i-1].at > at || b.items[i-1].at == at && b.items[i-1].layer > layer) {
		i--
	}
	b.items = slices.Insert(b.items, i, item)
}

// upTo returns the payloads up to a sender time, which stay until dropped.
func (b *buffer) upTo(at time.Duration) []payload {
	n := 0
	for n < len(b.items) && b.items[n].at <= at {
		n++
	}
	return b.items[:n]
}

// drop removes the first n payloads.
func (b *buffer) drop(n int) {
	for _, item := range b.items[:n] {
		b.spare = append(b.spare, item.data)
	}
	b.items = slices.Delete(b.items, 0, n)
}
