package simnet

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/transport"
)

const (
	// CrossPacket is the IP size of a packet of unresponsive traffic.
	CrossPacket = 1000
	// DiscardPort is where cross traffic is sent.
	DiscardPort = 9
)

// Cross is the timetable of a flow that competes with a broadcast.
type Cross struct {
	Start, Stop time.Duration // a Stop of 0 means never
	Rate        int           // IP bits a second while on; TCP finds its own
	On, Off     time.Duration // with no Off the flow is constant, as TCP always is
	Class       uint8         // the TOS byte of its packets
}

// Due returns when packet i of an unresponsive flow is sent, or false if the
// flow has stopped by then.
func (c Cross) Due(i int) (time.Duration, bool) {
	at := time.Duration(float64(i) * CrossPacket * link.ByteTime / float64(c.Rate))
	if c.On > 0 {
		pauses := int64(at / c.On)
		at += time.Duration(pauses) * c.Off
	}
	return c.Start + at, !c.stopped(c.Start + at)
}

func (c Cross) stopped(now time.Duration) bool { return c.Stop > 0 && now >= c.Stop }

// Flow is cross traffic under way.
type Flow struct {
	// Delivered counts the IP bytes that have reached the far host.
	Delivered uint64
}

// UDP sends traffic that takes no notice of loss from one host to another.
func (n *Net) UDP(from, to *Host, c Cross) *Flow {
	flow, sent := &Flow{}, 0
	p := c.packet(from, to, CrossPacket, func() { flow.Delivered += CrossPacket })
	next := &timer{}
	next.fire = func() {
		from.uplink.up.send(p)
		sent++
		if at, ok := c.Due(sent); ok {
			n.schedule(next, at)
		}
	}
	n.schedule(next, c.Start)
	return flow
}

// packet returns one of the flow's, which has a size but no data.
func (c Cross) packet(from, to *Host, size int, arrived func()) *packet {
	p := &packet{size: size, target: to, arrived: arrived}
	p.Packet = transport.Packet{From: netip.AddrPortFrom(from.v4, sourcePort), To: netip.AddrPortFrom(to.v4, DiscardPort), Class: c.Class}
	p.flow = link.FlowOf(p.From, p.To)
	return p
}
