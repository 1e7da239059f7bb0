package rlm

import "time"

const (
	// The window has a slot for each decision, and is over twice longSpan.
	slotTime    = 20 * time.Millisecond
	windowSlots = 32
	// minDelaySamples keeps one late packet from passing for a queue.
	minDelaySamples = 2
)

// arrivalWindow remembers the delays and sizes of the latest packets.
type arrivalWindow struct {
	slots  [windowSlots]arrivalSlot
	latest time.Duration // when the latest packet arrived
}

type arrivalSlot struct {
	number   int64 // of slotTimes from the start
	minDelay time.Duration
	packets  int
	bytes    int
}

func (w *arrivalWindow) observe(a Arrival) {
	number := max(int64(a.Time/slotTime), 0)
	slot := &w.slots[number%windowSlots]
	if slot.number != number || slot.packets == 0 {
		*slot = arrivalSlot{number: number, minDelay: a.Queue}
	}
	slot.minDelay = min(slot.minDelay, a.Queue)
	slot.packets++
	slot.bytes += a.Size
	w.latest = max(w.latest, a.Time)
}

// deliveryRate returns the rate that has arrived over the whole window.
func (w *arrivalWindow) deliveryRate() int {
	newest := int64(w.latest / slotTime)
	bytes := 0
	for i := range w.slots {
		if slot := &w.slots[i]; slot.number > newest-windowSlots {
			bytes += slot.bytes
		}
	}
	return scale(8*bytes, 1/(windowSlots*slotTime).Seconds())
}

// minDelay returns the minimum delay in the span before the latest packet,
// reaching further back until it has minDelaySamples.
func (w *arrivalWindow) minDelay(span time.Duration) time.Duration {
	newest := int64(w.latest / slotTime)
	oldest := max(newest-windowSlots+1, 0)
	spanStart := newest - int64(span/slotTime)
	var delay time.Duration
	packets := 0
	for number := newest; number >= oldest; number-- {
		if number < spanStart && packets >= minDelaySamples {
			break
		}
		slot := &w.slots[number%windowSlots]
		if slot.number != number || slot.packets == 0 {
			continue
		}
		if packets == 0 || slot.minDelay < delay {
			delay = slot.minDelay
		}
		packets += slot.packets
	}
	return delay
}
