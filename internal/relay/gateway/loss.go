package gateway

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/relay/tunnel"
)

type gap struct {
	number uint16
	since  time.Duration // when a later message came
}

// lossDetector follows the numbers of the Data messages, and tells loss from reordering.
type lossDetector struct {
	acks     tunnel.AckBitmap
	newestAt time.Duration // when the bitmap's newest message came

	window   tunnel.ReorderingWindow
	gaps     []gap // that may yet be filled, oldest first
	declared int   // how many of those have outlasted the window

	declaredAt  time.Duration // when a gap last did
	confirmedAt time.Duration // when a gap last outlasted any reordering
}

func newLossDetector() lossDetector { return lossDetector{declaredAt: -never, confirmedAt: -never} }

// add records a message by its ID.
func (d *lossDetector) add(id uint16, at time.Duration) {
	number := id & tunnel.NumberMask
	skipped := d.acks.Add(number)
	if d.acks.Newest != number {
		d.fill(number, at)
		return
	}
	d.newestAt = at
	for back := skipped; back > 0; back-- {
		d.gaps = append(d.gaps, gap{(number - uint16(back)) & tunnel.NumberMask, at})
	}
	d.forget(max(len(d.gaps)-tunnel.AckWindow, 0))
}

func (d *lossDetector) fill(number uint16, at time.Duration) {
	i := slices.IndexFunc(d.gaps, func(g gap) bool { return g.number == number })
	if i < 0 {
		return
	}
	d.window.Observe(at-d.gaps[i].since, at)
	d.gaps = slices.Delete(d.gaps, i, i+1)
	if i < d.declared {
		d.declared--
	}
}

func (d *lossDetector) forget(gaps int) {
	d.gaps = slices.Delete(d.gaps, 0, gaps)
	d.declared = max(d.declared-gaps, 0)
}

// settle returns how many more messages now count as lost, and when more may.
func (d *lossDetector) settle(now time.Duration) (lost int, next time.Duration) {
	next = never
	for _, g := range d.gaps[d.declared:] {
		if due := g.since + d.window.Width(now); now < due {
			next = due
			break
		}
		lost++
		d.declaredAt = now
	}
	d.declared += lost
	for d.declared > 0 && now-d.gaps[0].since > tunnel.MaxReordering {
		d.confirmedAt = now
		d.forget(1)
	}
	return lost, next
}

// onlyReorders reports whether all the recent gaps have been filled by late messages.
func (d *lossDetector) onlyReorders(now time.Duration) bool {
	return d.window.Width(now) > 0 && now-d.confirmedAt > lossyTime
}
