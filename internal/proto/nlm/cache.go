package nlm

import (
	"math/bits"
	"time"

	"golang.org/x/time/rate"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// cacheTime is how long a packet can be retransmitted.
	cacheTime = 1500 * time.Millisecond
	// A layer's cache has room for that long of small packets, within these limits.
	minSlots    = 256
	maxSlots    = 2048
	smallPacket = 500 // bytes

	// holdOff merges the requests that several receivers make for one loss.
	holdOff = 25 * time.Millisecond
	// burstTime is how much of its rate of repair a cache may save up.
	burstTime = 500 * time.Millisecond
	// minBurst, in bytes, lets even the thinnest layer afford four full packets.
	minBurst = 4 * 1280

	// classStep is one DSCP value in the traffic class byte. A retransmission
	// ranks so much above its layer.
	classStep = 1 << 2
)

// cache keeps one layer's recent packets, and limits how many are retransmitted.
// Each layer has a limit of its own, so that no flood starves the base.
type cache struct {
	slots   []slot        // a power of two of them, so that numbers may wrap
	limiter *rate.Limiter // of bytes
}

type slot struct {
	sequence              wire.Sequence
	class                 uint8
	data                  []byte // empty when there is none
	stored, retransmitted time.Duration
}

// newCache returns the cache of a layer of so many bits a second, which may
// retransmit a share of that rate.
func newCache(layerRate int, share float64) cache {
	byteRate := float64(layerRate) / 8
	slots := min(max(int(byteRate*cacheTime.Seconds()/smallPacket), minSlots), maxSlots)
	burst := max(int(share*byteRate*burstTime.Seconds()), minBurst)
	return cache{
		slots:   make([]slot, 1<<bits.Len(uint(slots-1))),
		limiter: rate.NewLimiter(rate.Limit(share*byteRate), burst),
	}
}

func (c *cache) slot(sequence wire.Sequence) *slot { return &c.slots[int(sequence)%len(c.slots)] }

// store copies a packet, with the class of its first transmission.
func (c *cache) store(sequence wire.Sequence, data []byte, class uint8, now time.Duration) {
	s := c.slot(sequence)
	*s = slot{sequence: sequence, class: class, data: append(s.data[:0], data...), stored: now, retransmitted: now - holdOff}
}

func (c *cache) has(sequence wire.Sequence, now time.Duration) bool {
	s := c.slot(sequence)
	return s.sequence == sequence && len(s.data) > 0 && now-s.stored < cacheTime
}

// retransmit returns a packet, if it is there and may be sent now. The packet
// has no address, and shares the cache's memory.
func (c *cache) retransmit(sequence wire.Sequence, now time.Duration) (p transport.Packet, ok bool) {
	s := c.slot(sequence)
	if !c.has(sequence, now) || now-s.retransmitted < holdOff {
		return p, false
	}
	if !c.limiter.AllowN(time.Time{}.Add(now), len(s.data)) {
		return p, false
	}
	s.retransmitted = now
	return transport.Packet{Data: s.data, Class: s.class + classStep}, true
}

// originalClass undoes what retransmit does to a class.
func originalClass(class uint8) uint8 { return max(class, classStep) - classStep }
