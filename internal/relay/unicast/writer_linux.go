package unicast

import (
	"encoding/binary"
	"errors"
	"net"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/transport"
)

const (
	// maxBatch is how many messages go to one system call.
	maxBatch = 128
	// maxSegments keeps a message of the largest datagrams within UDP's 64 kB.
	maxSegments = 31
)

// writer sends with sendmmsg. A run of packets to one address also shares a message, which
// the kernel cuts up only at the end of its path (UDP segmentation offload, or GSO).
type writer struct {
	conn      *ipv4.PacketConn // whose batches serve both families
	setSource bool
	segment   bool

	messages [maxBatch]ipv4.Message
	addrs    [maxBatch]net.UDPAddr
	ips      [maxBatch][net.IPv6len]byte
}

func newWriter(conn *net.UDPConn, setSource bool) *writer {
	return &writer{conn: ipv4.NewPacketConn(conn), setSource: setSource, segment: canSegment(conn)}
}

// canSegment asks first, as a kernel before 4.18 would send a run as one datagram.
func canSegment(conn *net.UDPConn) (can bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		can = err == nil
	})
	return can
}

// write sends some of the first packets, and returns how many it has dealt with. The error
// is that of a packet which was refused.
func (w *writer) write(packets []transport.Packet) (done int, err error) {
	count := 0
	for rest := packets; len(rest) > 0 && count < maxBatch; count++ {
		run := 1
		if w.segment {
			run = runLength(rest)
		}
		w.prepare(count, rest[:run])
		rest = rest[run:]
	}
	sent, err := w.conn.WriteBatch(w.messages[:count], 0)
	if err != nil {
		return w.writeSingly(packets[:len(w.messages[0].Buffers)], err)
	}
	for _, m := range w.messages[:sent] {
		done += len(m.Buffers)
	}
	return done, nil
}

// writeSingly retries a run that was refused. Some routes cannot segment, such as those
// through IPsec or with a small MTU.
func (w *writer) writeSingly(run []transport.Packet, refusal error) (done int, err error) {
	cannotSegment := errors.Is(refusal, unix.EIO) || errors.Is(refusal, unix.EINVAL) || errors.Is(refusal, unix.EMSGSIZE)
	if len(run) == 1 || !cannotSegment {
		return len(run), refusal
	}
	for i := range run {
		w.prepare(i, run[i:i+1])
	}
	_, err = w.conn.WriteBatch(w.messages[:len(run)], 0)
	return len(run), err
}

// runLength returns how many of the first packets can be the segments of one message.
// They must be of one size, but for the last, which may be shorter.
func runLength(packets []transport.Packet) int {
	first := &packets[0]
	for n := 1; n < min(len(packets), maxSegments); n++ {
		p := &packets[n]
		samePath := p.To == first.To && p.From == first.From
		switch size := len(p.Data); {
		case !samePath || size == 0 || size > len(first.Data):
			return n
		case size < len(first.Data):
			return n + 1
		}
	}
	return min(len(packets), maxSegments)
}

// prepare makes message i of a run.
func (w *writer) prepare(i int, run []transport.Packet) {
	m, first := &w.messages[i], &run[0]
	w.ips[i] = first.To.Addr().As16()
	w.addrs[i] = net.UDPAddr{IP: w.ips[i][:], Port: int(first.To.Port()), Zone: first.To.Addr().Zone()}
	m.Addr, m.Buffers, m.OOB = &w.addrs[i], m.Buffers[:0], m.OOB[:0]
	for _, p := range run {
		m.Buffers = append(m.Buffers, p.Data)
	}
	if w.setSource && first.From.IsValid() {
		m.OOB = appendSource(m.OOB, first.From.Addr())
	}
	if len(run) > 1 {
		m.OOB = appendSegmentSize(m.OOB, len(first.Data))
	}
}

func appendSegmentSize(control []byte, size int) []byte {
	const dataSize = 2
	start := len(control)
	control = append(control, make([]byte, unix.CmsgSpace(dataSize))...)
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[start]))
	header.Level, header.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
	header.SetLen(unix.CmsgLen(dataSize))
	binary.NativeEndian.PutUint16(control[start+unix.CmsgLen(0):], uint16(size))
	return control
}
