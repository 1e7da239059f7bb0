package rlm

import "time"

const (
	queueStep  = 20 * time.Millisecond
	queueSteps = 32
)

// queueMeter finds the standing queue: the least delay over a while. Bursts
// and jitter delay some packets, but only overload delays them all.
type queueMeter struct {
	slots [queueSteps]queueSlot
	last  time.Duration // arrival of the latest packet
}

type queueSlot struct {
	step    int64
	least   time.Duration
	packets int
	bytes   int
}

func (m *queueMeter) observe(a Arrival) {
	step := max(int64(a.Time/queueStep), 0)
	slot := &m.slots[step%queueSteps]
	if slot.step != step || slot.packets == 0 {
		*slot = queueSlot{step: step, least: a.Queue}
	}
	slot.least = min(slot.least, a.Queue)
	slot.packets++
	slot.bytes += a.Size
	m.last = max(m.last, a.Time)
}

// delivered returns the rate that has arrived over as long as is remembered.
func (m *queueMeter) delivered() int {
	bytes := 0
	for _, slot := range m.slots {
		if slot.step > int64(m.last/queueStep)-queueSteps {
			bytes += slot.bytes
		}
	}
	return scale(8*bytes, 1/(queueSteps*queueStep).Seconds())
}

// standing returns the least delay in the span before the latest packet,
// reaching further back until it has seen two packets.
func (m *queueMeter) standing(span time.Duration) time.Duration {
	newest := int64(m.last / queueStep)
	least, packets := time.Duration(0), 0
	for back := range min(int64(queueSteps), newest+1) {
		if packets >= 2 && back > int64(span/queueStep) {
			break
		}
		if slot := m.slots[(newest-back)%queueSteps]; slot.step == newest-back && slot.packets > 0 {
			if packets == 0 || slot.least < least {
				least = slot.least
			}
			packets += slot.packets
		}
	}
	return least
}
