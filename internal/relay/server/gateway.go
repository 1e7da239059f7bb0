package server

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// The rate cap lets this much through at once: as long, or as many bytes.
	capBurst = 250 * time.Millisecond
	minBurst = 6000 // a train of the sender's, and its headers

	// A gateway's updates are capped too. Each change of a group counts for part of
	// one, as it may open a socket.
	changeCost       = 0.5
	updatesPerSecond = 250
	updateBurst      = 50

	// reorderTime is how long a note can be overtaken by a later one.
	reorderTime = time.Second
)

// gateway is one tunnel.
type gateway struct {
	relay       *Relay
	addr, local netip.AddrPort
	source      *source
	groups      tunnel.Groups
	note        tunnel.Feedback
	noted       bool
	heard       time.Duration

	// Leaky buckets: bytes against the budget and the cap, and updates.
	spent, capped, asked float64
	drained              time.Duration

	sentHistory sentHistory
	queue       softarq.Queue[transmission] // and the layers' gains
	spare       softarq.Queue[transmission] // repairs that wait for idle time
	framer      framer
}

func (v *gateway) budget() int { return min(v.note.Budget, v.relay.config.MaxRate) }

func bytesIn(d time.Duration, rate int) float64 { return d.Seconds() * float64(rate) / 8 }

func (v *gateway) drain(now time.Duration) {
	elapsed := now - v.drained
	v.drained = now
	v.spent = max(v.spent-bytesIn(elapsed, v.budget()), 0)
	v.capped = max(v.capped-bytesIn(elapsed, v.relay.config.MaxRate), 0)
	v.asked = max(v.asked-elapsed.Seconds()*updatesPerSecond, 0)
}

func (v *gateway) underCap() bool {
	return v.capped < max(bytesIn(capBurst, v.relay.config.MaxRate), minBurst)
}

func (v *gateway) mayAsk(now time.Duration) bool {
	if v.drain(now); v.asked >= updateBurst {
		return false
	}
	v.asked++
	return true
}

// join replaces the gateway's groups.
func (v *gateway) join(groups tunnel.Groups) {
	if groups == v.groups {
		return
	}
	for n := range tunnel.MaxGroups {
		switch {
		case groups.Has(n) == v.groups.Has(n):
			continue
		case groups.Has(n):
			v.source.wanted[n]++
		default:
			v.source.wanted[n]--
		}
		v.asked += changeCost
	}
	v.groups, v.source.changed = groups, true
}

func (v *gateway) takeRecords(records []igmp.Record, now time.Duration) {
	groups := v.groups
	for i := range records {
		if n, ok := v.source.number(&records[i]); ok {
			groups.Set(n, records[i].Wanted)
		}
	}
	v.heard = now
	v.join(groups)
}

func (v *gateway) takeNote(note *tunnel.Feedback, now time.Duration) {
	if v.noted && int16(note.Sequence-v.note.Sequence) <= 0 && now-v.heard < reorderTime {
		return
	}
	v.note, v.noted, v.heard = *note, true, now
	v.join(note.Groups)
	v.queue.Gains = v.queue.Gains[:0]
	for _, gain := range note.Gains {
		v.queue.Gains = append(v.queue.Gains, gain.Value())
	}
	v.sentHistory.settle(note, now, func(t *transmission, arrived bool) {
		if t.frame != nil {
			v.settleFrame(t, arrived)
		} else if !arrived && t.packet != nil && t.packet.layer != noLayer {
			v.resend(t.packet)
		}
	})
	v.step(now)
}

// offer takes a packet of one of the gateway's groups.
func (v *gateway) offer(p *packet, now time.Duration) {
	switch {
	case p.layer == noLayer || p.layer >= len(v.note.Gains) || v.note.Scheme == tunnel.None:
		// Outside the budget: a probe is meant to exceed it, and parity has been counted by the gateway.
		v.send(p.message, transmission{mended: p.mended}, p.class, now)
	case v.note.Scheme.IsPET():
		v.collect(p, now)
	default:
		v.enqueue(p, now)
		v.sendQueued(now)
	}
}

func (v *gateway) busy() bool { return v.queue.Len()+v.spare.Len() > 0 || v.framer.busy() }

func (v *gateway) step(now time.Duration) {
	v.drain(now)
	v.sendQueued(now)
	v.sendFrames(now)
}

// send transmits a Data message unless that would pass the cap, and returns its IP bytes.
func (v *gateway) send(message []byte, t transmission, class uint8, now time.Duration) int {
	stats := &v.relay.stats
	if !v.underCap() {
		stats.Capped++
		return 0
	}
	data := v.relay.out.add(transport.Packet{From: v.local, To: v.addr, Data: message, Class: class})
	if v.noted {
		label := v.sentHistory.add(t, now)
		if t.mended {
			label |= tunnel.RepairFlag
		}
		amt.SetDataID(data, label)
	}
	size := len(message) + wire.IPOverhead(v.addr.Addr())
	v.capped += float64(size)
	stats.Sent++
	stats.SentBytes += uint64(size)
	return size
}
