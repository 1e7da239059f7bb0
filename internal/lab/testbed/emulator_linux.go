package testbed

import (
	"bytes"
	"os"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/proto/igmp"
)

// maxEthernetFrame exceeds any frame of a tap device, which has no offloads.
const maxEthernetFrame = 2048

// emulator carries frames one way between two taps, with loss and delay. It
// also shapes them, if the link is one that the kernel cannot.
type emulator struct {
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

func (e *emulator) set(p link.Params, leave time.Duration) {
	e.lock.Lock()
	defer e.lock.Unlock()
	e.leave = leave
	e.data.Set(e.now(), p)
	e.control.Set(e.now(), link.Params{Delay: p.Delay})
}

func (e *emulator) counters() link.Counters {
	e.lock.Lock()
	defer e.lock.Unlock()
	return e.data.Counters(e.now())
}

// run forwards until the taps are closed.
func (e *emulator) run() {
	buffer := make([]byte, maxEthernetFrame)
	for {
		n, err := e.from.Read(buffer)
		if err != nil && !os.IsTimeout(err) {
			return
		}
		var deadline time.Time
		if next := e.step(buffer[:n]); next != never {
			deadline = time.Now().Add(next - e.now())
		}
		_ = e.from.SetReadDeadline(deadline) // fails only once closed, as Read then does
	}
}

// step takes a frame unless it is empty, delivers what is due, and returns when
// more will be.
func (e *emulator) step(frame []byte) (next time.Duration) {
	e.lock.Lock()
	defer e.lock.Unlock()
	now := e.now()
	if len(frame) > 0 {
		e.enqueue(bytes.Clone(frame), now)
	}
	next = never
	if e.proxy != nil {
		var leaves [][]byte
		leaves, next = e.proxy.release(now)
		e.sendControl(now, leaves...)
	}
	for _, line := range []*link.Link[[]byte]{e.control, e.data} {
		for frame, _, ok := line.Receive(now); ok; frame, _, ok = line.Receive(now) {
			_, _ = e.to.Write(frame) // a device that is going down loses the frame
		}
		if at, ok := line.Next(); ok {
			next = min(next, at)
		}
	}
	return next
}

func (e *emulator) enqueue(frame []byte, now time.Duration) {
	switch protocol, payload := protocolOf(frame); {
	case protocol == 0:
		e.sendControl(now, frame)
	case protocol != protocolIGMP:
		if !e.routed || frame[ttlAt] > 1 {
			e.data.SendPacket(now, frame, headerOf(frame, payload))
		}
	case frame[payload] == igmp.TypeReport && e.proxy != nil:
		e.sendControl(now, e.proxy.handleReport(frame, now+e.leave)...)
	case frame[payload] == igmp.TypeQuery && !e.trunk:
		e.sendControl(now, frame)
	}
}

func (e *emulator) sendControl(now time.Duration, frames ...[]byte) {
	for _, frame := range frames {
		e.control.Send(now, frame, len(frame)-ethernetSize)
	}
}
