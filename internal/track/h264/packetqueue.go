package h264

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/track"
)

// maxBuffered bounds a track's packets awaiting their time, at about 37 MB.
const maxBuffered = 1 << 15

var errBufferFull = errors.New("too many packets are waiting")

// packetQueues has one for each layer.
type packetQueues []packetQueue

func (layers packetQueues) add(p *track.Packet) error {
	buffered := 0
	for _, q := range layers {
		buffered += len(q)
	}
	if buffered >= maxBuffered {
		return errBufferFull
	}
	layers[p.Layer].add(p)
	return nil
}

func (layers packetQueues) dropUntil(at time.Duration) {
	for n := range layers {
		layers[n].dropUntil(at)
	}
}

// packetQueue has copies of one layer's packets, in order of time and sequence number.
type packetQueue []track.Packet

func (q *packetQueue) add(p *track.Packet) {
	i, found := slices.BinarySearchFunc(*q, p, func(held track.Packet, p *track.Packet) int {
		return cmp.Or(cmp.Compare(held.Time, p.Time), held.Sequence.Sub(p.Sequence))
	})
	if !found {
		*q = slices.Insert(*q, i, *p)
		(*q)[i].Data = slices.Clone(p.Data)
	}
}

// from returns the packets from a time on.
func (q packetQueue) from(at time.Duration) packetQueue {
	i, _ := slices.BinarySearchFunc(q, at, func(p track.Packet, at time.Duration) int { return cmp.Compare(p.Time, at) })
	return q[i:]
}

func (q *packetQueue) dropUntil(at time.Duration) {
	*q = slices.Delete(*q, 0, len(*q)-len(q.from(at+1)))
}

func (q packetQueue) hasBetween(from, to time.Duration) bool {
	return len(q.from(from)) > len(q.from(to))
}

// at returns the packets of one time, or nil.
func (q packetQueue) at(at time.Duration) accessUnit {
	rest := q.from(at)
	if n := len(rest) - len(rest.from(at+1)); n > 0 {
		return accessUnit(rest[:n])
	}
	return nil
}

func (q packetQueue) first() accessUnit {
	if len(q) == 0 {
		return nil
	}
	return q.at(q[0].Time)
}

// units yields the packets of each time, up to a horizon.
func (q packetQueue) units(horizon time.Duration) iter.Seq[accessUnit] {
	return func(yield func(accessUnit) bool) {
		for len(q) > 0 && q[0].Time <= horizon {
			unit := q.first()
			if !yield(unit) {
				return
			}
			q = q[len(unit):]
		}
	}
}
