// Package loss follows one layer's sequence numbers, and tells loss from
// reordering and duplication.
package loss

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// window is how many packets are remembered.
	window = 4096
	// cycle is added to the first sequence number, so that earlier ones stay positive.
	cycle = 1 << 16

	// A gap waits out a reordering window (RFC 8985) before it counts as loss. The
	// window grows by half whenever a packet proves it too short.
	minReordering = 25 * time.Millisecond
	maxReordering = 200 * time.Millisecond
)

// What is known of a packet.
const (
	arrived  = 1 << iota // its first transmission
	repaired             // from parity or by retransmission
	counted              // as lost
)

// Fate is what became of a first transmission.
type Fate struct {
	Lost, PreviousLost bool
	Repaired           bool // it was lost, and has been repaired already
}

// Detector follows a layer since it was joined. The zero value has seen nothing.
type Detector struct {
	started bool
	first   int64
	highest int64 // of the first transmissions
	newest  int64 // that has a slot: repairs may run ahead
	slots   [window]uint8
	strayed bool // the last packet was far outside the window

	settled  int64 // the fate of packets up to here has been told
	lastLost bool  // the fate of that one
	mark     int64 // highest, as of markedAt
	markedAt time.Duration

	reordering time.Duration
}

// Started reports whether any first transmission has arrived.
func (d *Detector) Started() bool { return d.started }

// Highest returns the extended highest sequence number (RFC 3550, section 6.4.1).
func (d *Detector) Highest() uint32 { return uint32(max(d.highest-cycle, 0)) }

// Restart forgets the numbering, as any number of packets may pass unseen. What
// is known of reordering stays.
func (d *Detector) Restart() { d.started = false }

func (d *Detector) start(number wire.Sequence) {
	n := cycle + int64(number)
	*d = Detector{
		started: true, first: n, highest: n, newest: n, settled: n - 1, mark: n - 1,
		reordering: max(d.reordering, minReordering),
	}
}

// slot returns what is known of packet n, or nil if it is outside the window.
func (d *Detector) slot(n int64) *uint8 {
	if !d.started || n <= d.newest-window || n >= d.settled+window {
		return nil
	}
	for ; d.newest < n; d.newest++ {
		d.slots[(d.newest+1)%window] = 0
	}
	return &d.slots[n%window]
}

// Add takes a first transmission. It reports whether that has not arrived before,
// and whether its payload is news, which it is not after a repair.
func (d *Detector) Add(number wire.Sequence) (first, news bool) {
	slot := d.slot(number.Extend(d.highest))
	if slot == nil && d.started && !d.strayed {
		d.strayed = true // only a second such packet shows that the numbering has jumped
		return true, true
	}
	if slot == nil {
		d.start(number)
		slot = d.slot(d.first)
	}
	d.strayed = false
	n, known := number.Extend(d.highest), *slot
	if known&arrived != 0 {
		return false, false
	}
	*slot |= arrived
	d.highest = max(d.highest, n)
	if n > d.first && n <= d.settled {
		d.reordering = min(d.reordering*3/2, maxReordering)
	}
	return true, known&repaired == 0
}

// Repair takes a packet that was restored or resent. It reports whether the
// payload is news, and whether it makes good a loss that Settle has told of.
func (d *Detector) Repair(number wire.Sequence) (news, wasLost bool) {
	slot := d.slot(number.Extend(d.highest))
	if slot == nil {
		return true, false
	}
	if *slot&(arrived|repaired) != 0 {
		return false, false
	}
	*slot |= repaired
	return true, *slot&counted != 0
}

// Lost reports whether Settle has told of a packet as lost, and it is still missing.
func (d *Detector) Lost(number wire.Sequence) bool {
	n := number.Extend(d.highest)
	if n > d.settled {
		return false
	}
	slot := d.slot(n)
	return slot != nil && *slot == counted
}

// Settle appends, in order, the fates of the packets that can no longer be just
// late. Excused losses are not the network's, and are left out.
func (d *Detector) Settle(fates []Fate, now time.Duration, excused bool) []Fate {
	if !d.started || now-d.markedAt < d.reordering {
		return fates
	}
	for d.settled < d.mark {
		d.settled++
		slot := &d.slots[d.settled%window]
		fate := Fate{Lost: *slot&arrived == 0, PreviousLost: d.lastLost}
		d.lastLost = fate.Lost
		if fate.Lost && excused {
			continue
		}
		if fate.Lost {
			*slot |= counted
			fate.Repaired = *slot&repaired != 0
		}
		fates = append(fates, fate)
	}
	d.mark, d.markedAt = d.highest, now
	return fates
}
