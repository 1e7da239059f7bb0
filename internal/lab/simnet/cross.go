package simnet

import (
	"math"
	"net/netip"
	"time"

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
	at := time.Duration(float64(i) * CrossPacket * 8e9 / float64(c.Rate))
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
	return &packet{
		Packet: transport.Packet{From: netip.AddrPortFrom(from.v4, sourcePort), To: netip.AddrPortFrom(to.v4, DiscardPort), Class: c.Class},
		size:   size, target: to, arrived: arrived,
	}
}

const (
	segmentSize, ackSize = 1500, 52
	initialWindow        = 10
	// maxWindow stands for the receiver's window, in segments.
	maxWindow = 2048
	// minRTT is the hosts' own delay. With none, a flow over perfect
	// links would never let time pass.
	minRTT = time.Millisecond
	minRTO = 200 * time.Millisecond
	// The constants of RFC 9438.
	cubicC, cubicBeta = 0.4, 0.7
)

// tcp is a bulk transfer with CUBIC's window. Only its load matters, so a lost
// segment is replaced by a new one and not sent again.
type tcp struct {
	Flow
	net      *Net
	from, to *Host
	cross    Cross
	timeout  timer

	sent, settled int // segments sent; those acknowledged or known lost
	received      int // segments at the far host
	lost          int // segments known lost
	recovery      int // losses before this segment have been answered

	window, ssthresh, wMax, wEst float64 // in segments
	epochStart, srtt             time.Duration
}

// TCP runs a model of a loss-based bulk transfer from one host to another.
func (n *Net) TCP(from, to *Host, c Cross) *Flow {
	t := &tcp{net: n, from: from, to: to, cross: c, window: initialWindow, ssthresh: maxWindow, srtt: minRTO}
	t.timeout.fire = func() {
		t.reduce()
		t.window, t.settled = 1, t.sent
		t.fill()
	}
	n.At(c.Start, t.fill)
	return &t.Flow
}

// fill sends as much as the window allows.
func (t *tcp) fill() {
	now := t.net.Now()
	if t.cross.stopped(now) {
		return
	}
	for ; t.sent-t.settled < int(t.window); t.sent++ {
		number := t.sent
		t.from.uplink.up.send(t.cross.packet(t.from, t.to, segmentSize, func() { t.receive(number, now) }))
	}
	t.net.schedule(&t.timeout, now+minRTO+2*t.srtt)
}

func (t *tcp) receive(number int, sentAt time.Duration) {
	t.Delivered += segmentSize
	t.received++
	lost := number + 1 - t.received
	ack := t.cross.packet(t.to, t.from, ackSize, func() { t.acknowledge(number, lost, sentAt) })
	t.net.At(t.net.Now()+minRTT, func() { t.to.uplink.up.send(ack) })
}

func (t *tcp) acknowledge(number, lost int, sentAt time.Duration) {
	now := t.net.Now()
	t.srtt += (now - sentAt - t.srtt) / 8
	t.settled = max(t.settled, number+1)
	switch {
	case lost > t.lost && number > t.recovery:
		t.reduce()
	case t.window < t.ssthresh:
		t.window++
	case number > t.recovery:
		k := math.Cbrt(t.wMax * (1 - cubicBeta) / cubicC)
		x := (now + t.srtt - t.epochStart).Seconds() - k
		t.wEst += 3 * (1 - cubicBeta) / (1 + cubicBeta) / t.window
		target := min(max(t.wMax+cubicC*x*x*x, t.wEst, t.window), 1.5*t.window, maxWindow)
		t.window += (target - t.window) / t.window
	}
	t.lost = lost
	t.fill()
}

func (t *tcp) reduce() {
	t.wMax, t.epochStart, t.recovery = t.window, t.net.Now(), t.sent
	t.window = max(t.window*cubicBeta, 2)
	t.ssthresh, t.wEst = t.window, t.window
}
