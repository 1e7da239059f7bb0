package nlm

import (
	"math/bits"
	"time"

	"github.com/layercast/layercast/transport"
)

const (
	// cacheTime is how long a packet can be resent.
	cacheTime = 1500 * time.Millisecond
	// A layer's cache has room for that long of small packets, within these limits.
	leastSlots = 256
	mostSlots  = 2048
	smallBits  = 8 * 500

	// holdOff merges the requests that several receivers make for one loss.
	holdOff = 25 * time.Millisecond
	// repairBurst is how much of its rate of repair a cache may save up.
	repairBurst = 500 * time.Millisecond
	// largeBits lets even the thinnest layer afford a few packets.
	largeBits = 8 * 1280
)

// cache keeps one layer's recent packets, and limits how many are resent. Each
// layer has a limit of its own, so that no flood starves the base.
type cache struct {
	slots []slot

	rate     float64 // bits a second of repair
	credit   float64
	credited time.Duration
}

type slot struct {
	sequence     uint16
	class        uint8
	data         []byte // empty when there is none
	kept, resent time.Duration
}

// newCache returns the cache of a layer of the given rate, which may resend so
// much of that rate.
func newCache(rate int, share float64) cache {
	slots := min(max(int(float64(rate)*cacheTime.Seconds()/smallBits), leastSlots), mostSlots)
	return cache{slots: make([]slot, 1<<bits.Len(uint(slots-1))), rate: share * float64(rate), credited: -repairBurst}
}

func (c *cache) slot(sequence uint16) *slot { return &c.slots[int(sequence)%len(c.slots)] }

func (c *cache) keep(sequence uint16, data []byte, class uint8, now time.Duration) {
	s := c.slot(sequence)
	*s = slot{sequence: sequence, class: class, data: append(s.data[:0], data...), kept: now, resent: now - holdOff}
}

func (c *cache) has(sequence uint16, now time.Duration) bool {
	s := c.slot(sequence)
	return s.sequence == sequence && len(s.data) > 0 && now-s.kept < cacheTime
}

// resend appends the packet to out, if it is there and may be sent. Its class
// ranks just above its layer's.
func (c *cache) resend(out []transport.Packet, to transport.Packet, sequence uint16, now time.Duration) []transport.Packet {
	c.credit = min(c.credit+c.rate*(now-c.credited).Seconds(), max(c.rate*repairBurst.Seconds(), 4*largeBits))
	c.credited = now
	s := c.slot(sequence)
	if !c.has(sequence, now) || now-s.resent < holdOff || c.credit < float64(8*len(s.data)) {
		return out
	}
	c.credit -= float64(8 * len(s.data))
	s.resent, to.Data, to.Class = now, s.data, s.class+classStep
	return append(out, to)
}

// classStep is one DSCP value in the traffic class byte.
const classStep = 1 << 2
