package rlm

import "time"

const (
	// serviceMemory is the time constant of the service rate.
	serviceMemory = 600 * time.Millisecond
	// maxPacketGap is the longest that a base layer usually leaves between packets.
	// A longer silence is the link's.
	maxPacketGap = 150 * time.Millisecond
	// historySlots of slotTime cover the deepest queue that is worth draining.
	historySlots = 256
)

// serviceMeter measures the rate at which the bottleneck serves this receiver while
// it has something to serve, as Sprout does. A packet kept the link busy for its own
// delay, or for the time since the packet before if that is less.
type serviceMeter struct {
	bits, busy float64 // busy is in seconds
	latest     Arrival

	held    [historySlots]int // the rate subscribed to, by slotTime
	newest  int64             // slot
	current int
}

// hold notes the subscription.
func (m *serviceMeter) hold(now time.Duration, rate int) {
	slot := int64(now / slotTime)
	for n := max(m.newest+1, slot-historySlots+1); n <= slot; n++ {
		m.held[n%historySlots] = rate
	}
	m.newest, m.current = max(m.newest, slot), rate
}

func (m *serviceMeter) heldAt(at time.Duration) int {
	slot := min(max(int64(at/slotTime), m.newest-historySlots+1, 0), m.newest)
	return m.held[slot%historySlots]
}

// heldSince returns the range of the rates subscribed to since a time.
func (m *serviceMeter) heldSince(at time.Duration) (lowest, highest int) {
	lowest, highest = m.current, m.current
	for slot := max(int64(at/slotTime), m.newest-historySlots+1, 0); slot < m.newest; slot++ {
		rate := m.held[slot%historySlots]
		lowest, highest = min(lowest, rate), max(highest, rate)
	}
	return lowest, highest
}

// leftSince reports whether the subscription has been cut since a time.
func (m *serviceMeter) leftSince(at time.Duration) bool {
	return m.heldAt(at) > scale(m.current, rateTolerance)
}

// serviceTime returns how long the next packet to be observed kept the link busy.
func (m *serviceMeter) serviceTime(a Arrival) time.Duration {
	return min(a.Queue, max(a.Time-m.latest.Time, 0))
}

func (m *serviceMeter) observe(a Arrival) {
	gap := max(a.Time-m.latest.Time, 0)
	bits := float64(8 * (a.Size + ethernetHeader))
	// The queue still holds packets of layers that have been left. They use the link
	// and are never delivered, so each packet that is stands for some of them.
	if then := m.heldAt(a.Time - a.Queue); then > m.current && m.current > 0 {
		bits *= float64(then) / float64(m.current)
	}
	keep := decay(gap, serviceMemory)
	m.bits = keep*m.bits + bits
	m.busy = keep*m.busy + m.serviceTime(a).Seconds()
	m.latest = a
}

// waiting returns how long the link has been sitting on the next packet.
func (m *serviceMeter) waiting(now time.Duration) time.Duration {
	return max(now-m.latest.Time-max(maxPacketGap-m.latest.Queue, 0), 0)
}

// rate returns the service rate, which falls while the link stalls.
func (m *serviceMeter) rate(now time.Duration) int {
	busy := m.busy + m.waiting(now).Seconds()
	if busy <= 0 {
		return maxRate
	}
	return int(min(m.bits/busy, maxRate))
}

// backlog returns the bits in the queue: all that was subscribed to since the latest
// packet to arrive entered it.
func (m *serviceMeter) backlog(now time.Duration) (bits float64) {
	age := min(m.latest.Queue+m.waiting(now), historySlots*slotTime)
	for back := slotTime; back <= age; back += slotTime {
		bits += float64(m.heldAt(now-back)) * slotTime.Seconds()
	}
	return bits
}
