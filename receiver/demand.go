package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// A decision waits for the last packets of the epoch before: a little for
	// the sender's timers, and for the queue up to what still leaves time to join.
	decisionSlack = 3 * time.Millisecond
	mostQueueWait = 40 * time.Millisecond

	// joinBurst is how many joins may be saved up.
	joinBurst = planner.MaxJoins
	// joinReserve is how many of those each layer leaves to the one below.
	joinReserve = 0.5
)

// demand is pseudo-ARQ: it joins delayed parity groups for the blocks that still
// lack packets. A group stays joined until the next block's decision, so blocks
// in a row share one join.
type demand struct {
	next    time.Duration
	periods [wire.MaxEpochs]int64  // the next to decide, for each epoch
	joined  [wire.MaxLayers]uint16 // bit g: the layer's parity group g

	joins    float64 // tokens
	refilled time.Duration
}

func (d *demand) holds(layer, g int) bool { return d.joined[layer]&(1<<g) != 0 }

func (d *demand) step(s *stream, now time.Duration, congested bool) {
	d.joins = min(d.joins+(now-d.refilled).Seconds()*planner.MaxJoins, joinBurst)
	d.refilled, d.next = now, never
	layout := s.description.Layout
	if len(layout.Groups) == 0 {
		return
	}
	for epoch := 1; epoch <= layout.Groups[len(layout.Groups)-1].Epoch; epoch++ {
		_, known := layout.Window(epoch - 1)
		known += decisionSlack
		period := &d.periods[epoch]
		if latest := int64((s.clock.at(now)-known)/layout.Period) - 1; latest >= *period {
			if due := layout.End(latest) + known + s.clock.offset + min(s.queue, mostQueueWait); now < due {
				d.next = min(d.next, due)
				continue
			}
			for n := range s.layers {
				count := 0
				if s.layers[n].joined && !congested {
					count = groupsFor(s, n, epoch, latest)
				}
				d.hold(layout, n, s.layers[n].depth, epoch, count)
			}
			*period = latest + 1
		}
		d.next = min(d.next, layout.End(*period)+known+s.clock.offset)
	}
}

// groupsFor asks a layer's policy how many of an epoch's groups a period needs.
func groupsFor(s *stream, n, epoch int, period int64) int {
	l := &s.layers[n]
	policy := l.protection.Policy
	if policy == nil || s.clock.at(l.since) > s.description.Layout.End(period-1) {
		return 0 // what was sent before the join is not worth fetching
	}
	described, _ := s.description.Layer(n)
	missing, deficit := l.repair.Lack(period, described.Block())
	return policy.Groups(epoch, missing, deficit)
}

// hold keeps the first count groups of an epoch, as far as the limit on joins allows.
func (d *demand) hold(layout wire.Layout, n, depth, epoch, count int) {
	for g, group := range layout.Groups {
		switch {
		case group.Epoch != epoch:
		case count == 0:
			d.joined[n] &^= 1 << g
		case d.holds(n, g):
			count--
		case d.joins >= 1+joinReserve*float64(depth):
			d.joined[n] |= 1 << g
			d.joins--
			count--
		}
	}
}
