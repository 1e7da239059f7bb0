package testbed

import (
	"bytes"
	"os"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
)

// mostFrame exceeds any frame of a tap device, which has no offloads.
const mostFrame = 2048

// cable carries frames one way between two taps, with loss and delay. The
// kernel has already shaped them.
type cable struct {
	from, to *os.File
	now      func() time.Duration
	// trunk marks a link between switches. Queries stop there, so that each
	// switch stays its own querier.
	trunk bool
	// routed ends a subnet, so packets with no hop to spare stop there.
	routed bool

	lock    sync.Mutex
	data    *link.Link[[]byte]
	control *link.Link[[]byte] // ARP and IGMP, which are delayed but never lost
	proxy   *proxy             // nil on the way down
	leave   time.Duration
}

func (c *cable) set(p link.Params, leave time.Duration) {
	c.lock.Lock()
	defer c.lock.Unlock()
	p.Rate, c.leave = 0, leave
	c.data.Set(c.now(), p)
	c.control.Set(c.now(), link.Params{Delay: p.Delay})
}

func (c *cable) counters() link.Counters {
	c.lock.Lock()
	defer c.lock.Unlock()
	return c.data.Counters(c.now())
}

// carry runs until the taps are closed.
func (c *cable) carry() {
	buffer := make([]byte, mostFrame)
	for {
		n, err := c.from.Read(buffer)
		if err != nil && !os.IsTimeout(err) {
			return
		}
		var deadline time.Time
		if next := c.step(buffer[:n]); next != never {
			deadline = time.Now().Add(next - c.now())
		}
		_ = c.from.SetReadDeadline(deadline) // fails only once closed, as Read then does
	}
}

// step takes a frame unless it is empty, delivers what is due, and returns when
// more will be.
func (c *cable) step(frame []byte) (next time.Duration) {
	c.lock.Lock()
	defer c.lock.Unlock()
	now := c.now()
	if len(frame) > 0 {
		c.take(bytes.Clone(frame), now)
	}
	next = never
	if c.proxy != nil {
		var leaves [][]byte
		leaves, next = c.proxy.release(now)
		c.signal(now, leaves...)
	}
	for _, line := range []*link.Link[[]byte]{c.control, c.data} {
		for frame, _, ok := line.Receive(now); ok; frame, _, ok = line.Receive(now) {
			_, _ = c.to.Write(frame) // a device that is going down loses the frame
		}
		if at, ok := line.Next(); ok {
			next = min(next, at)
		}
	}
	return next
}

func (c *cable) take(frame []byte, now time.Duration) {
	switch protocol, payload := protocolOf(frame); {
	case protocol == 0:
		c.signal(now, frame)
	case protocol != protocolIGMP:
		if !c.routed || frame[ttlAt] > 1 {
			c.data.Send(now, frame, len(frame)-ethernetSize)
		}
	case frame[payload] == igmpReport && c.proxy != nil:
		c.signal(now, c.proxy.hear(frame, payload, now+c.leave)...)
	case frame[payload] == igmpQuery && !c.trunk:
		c.signal(now, frame)
	}
}

func (c *cable) signal(now time.Duration, frames ...[]byte) {
	for _, frame := range frames {
		c.control.Send(now, frame, len(frame)-ethernetSize)
	}
}
