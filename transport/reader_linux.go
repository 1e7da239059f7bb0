package transport

import (
	"encoding/binary"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// readBatch is small because every joined group has a batch of its own.
const readBatch = 8

// minClockStep is well above the usual skew between readings of the two clocks.
const minClockStep = 100 * time.Microsecond

// timestampClock puts the kernel's stamps, which are on the wall clock, on the
// monotonic one. The two are not read at one instant, so all sockets share one
// reading of both: a fresh one for each would reorder their packets.
type timestampClock struct{ anchor time.Time }

// now also follows a step of the wall clock, which a second reading confirms.
func (c *timestampClock) now() time.Time {
	now := time.Now()
	if c.stepped(now) {
		if now = time.Now(); c.stepped(now) {
			c.anchor = now
		}
	}
	return now
}

func (c *timestampClock) stepped(now time.Time) bool {
	wall := time.Duration(now.UnixNano() - c.anchor.UnixNano())
	return (wall - now.Sub(c.anchor)).Abs() > minClockStep
}

func (c *timestampClock) timeOf(stamp int64) time.Time {
	return c.anchor.Add(time.Duration(stamp - c.anchor.UnixNano()))
}

// groupReader reads one group's socket, a batch at a time.
type groupReader struct {
	group  Group
	fd     uintptr
	stamps *timestampClock
	more   bool     // the socket may hold packets
	unread []Packet // the rest of the last batch

	packets  [readBatch]Packet
	messages [readBatch]message
	buffers  [readBatch]messageBuffers
	data     [readBatch][maxDatagram]byte
}

// drained reads another batch if need be, and reports that there is no packet.
func (r *groupReader) drained() bool {
	if len(r.unread) == 0 && r.more {
		for i := range r.messages {
			r.messages[i].prepare(&r.buffers[i], r.data[i][:])
		}
		// An unconnected UDP socket has no errors to report but being empty.
		n, _ := transfer(unix.SYS_RECVMMSG, r.fd, r.messages[:])
		now := r.stamps.now()
		for i := range n {
			r.packets[i] = r.unpack(i, now)
		}
		r.unread, r.more = r.packets[:n], n == readBatch
	}
	return len(r.unread) == 0
}

func (r *groupReader) unpack(i int, now time.Time) Packet {
	m, e := &r.messages[i], &r.buffers[i]
	p := Packet{To: r.group.Addr, Time: now}
	if m.header.Flags&unix.MSG_TRUNC == 0 {
		p.Data = r.data[i][:m.length]
	}
	from := netip.AddrFrom16([16]byte(e.name[addr6Offset:]))
	if p.To.Addr().Is4() {
		from = netip.AddrFrom4([4]byte(e.name[addr4Offset:]))
	}
	p.From = netip.AddrPortFrom(from, binary.BigEndian.Uint16(e.name[portOffset:]))

	for rest := e.control[:m.header.Controllen]; len(rest) >= unix.SizeofCmsghdr; {
		header, data, next, err := unix.ParseOneSocketControlMessage(rest)
		if err != nil {
			break
		}
		switch header.Level {
		case unix.SOL_SOCKET:
			if at := r.stamps.timeOf((*unix.Timespec)(unsafe.Pointer(&data[0])).Nano()); at.Before(now) {
				p.Time = at
			}
		case unix.IPPROTO_IP:
			p.Class = data[0]
		case unix.IPPROTO_IPV6:
			p.Class = uint8(binary.NativeEndian.Uint32(data))
		}
		rest = next
	}
	return p
}
