package simnet

import (
	"math"
	"time"
)

const (
	// SegmentSize is the IP size of a full TCP segment on Ethernet.
	SegmentSize = 1500
	ackSize     = 52 // with timestamps

	initialWindow = 10 // segments, as in RFC 6928
	minWindow     = 2  // after a loss that is no timeout
	// maxWindow stands for the receiver's window, in segments.
	maxWindow = 2048
	// minRTT is the hosts' own delay. With none, a flow over perfect
	// links would never let time pass.
	minRTT = time.Millisecond
	minRTO = 200 * time.Millisecond // as on Linux
	// srttWeight is 1/alpha of RFC 6298.
	srttWeight = 8

	// The constants of RFC 9438.
	cubicC     = 0.4
	cubicBeta  = 0.7
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
	maxGrowth  = 1.5 // of the window, in one round trip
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

	// In segments, and named as in RFC 9438.
	window, ssthresh float64
	wMax             float64 // the window before the last reduction
	wEst             float64 // the window that Reno would have

	epochStart time.Duration // of congestion avoidance
	srtt       time.Duration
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
		t.from.uplink.up.send(t.cross.packet(t.from, t.to, SegmentSize, func() { t.receive(number, now) }))
	}
	t.net.schedule(&t.timeout, now+minRTO+2*t.srtt)
}

func (t *tcp) receive(number int, sentAt time.Duration) {
	t.Delivered += SegmentSize
	t.received++
	lost := number + 1 - t.received
	ack := t.cross.packet(t.to, t.from, ackSize, func() { t.acknowledge(number, lost, sentAt) })
	t.net.At(t.net.Now()+minRTT, func() { t.to.uplink.up.send(ack) })
}

func (t *tcp) acknowledge(number, lost int, sentAt time.Duration) {
	now := t.net.Now()
	t.srtt += (now - sentAt - t.srtt) / srttWeight
	t.settled = max(t.settled, number+1)
	switch {
	case lost > t.lost && number > t.recovery:
		t.reduce()
	case t.window < t.ssthresh:
		t.window++
	case number > t.recovery:
		t.avoidCongestion(now)
	}
	t.lost = lost
	t.fill()
}

// avoidCongestion grows the window for one acknowledgement: RFC 9438, section 4.
func (t *tcp) avoidCongestion(now time.Duration) {
	k := math.Cbrt(t.wMax * (1 - cubicBeta) / cubicC)
	x := (now + t.srtt - t.epochStart).Seconds() - k
	wCubic := t.wMax + cubicC*x*x*x
	t.wEst += cubicAlpha / t.window
	target := max(wCubic, t.wEst, t.window)
	target = min(target, maxGrowth*t.window, maxWindow)
	t.window += (target - t.window) / t.window
}

func (t *tcp) reduce() {
	t.wMax, t.epochStart, t.recovery = t.window, t.net.Now(), t.sent
	t.window = max(t.window*cubicBeta, minWindow)
	t.ssthresh, t.wEst = t.window, t.window
}
