package transport

import (
	"encoding/binary"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const sendBatch = 64

// batchWriter hands the kernel a whole train of packets in one call, each with
// its own destination and class.
type batchWriter struct {
	raw      syscall.RawConn
	ipv4     bool
	messages [sendBatch]message
	buffers  [sendBatch]messageBuffers

	// A closure for each call would be allocated, so write is made once, and
	// takes its argument and leaves its results here.
	write func(fd uintptr) bool
	count int
	sent  int
	errno unix.Errno
}

func newBatchWriter(conn *net.UDPConn, ipv4 bool) (*batchWriter, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	if err := reportQueueDrops(raw, ipv4); err != nil {
		return nil, err
	}
	w := &batchWriter{raw: raw, ipv4: ipv4}
	w.write = func(fd uintptr) bool {
		w.sent, w.errno = transfer(unix.SYS_SENDMMSG, fd, w.messages[:w.count])
		return w.errno != unix.EAGAIN
	}
	return w, nil
}

// reportQueueDrops makes a send fail with ENOBUFS when the interface's queue
// drops the packet. Linux otherwise reports success; see ip(7).
func reportQueueDrops(raw syscall.RawConn, ipv4 bool) error {
	level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVERR
	if ipv4 {
		level, option = unix.IPPROTO_IP, unix.IP_RECVERR
	}
	// Where the option is missing, as in some sandboxes, such drops go uncounted.
	return raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), level, option, 1) })
}

func (w *batchWriter) send(packets []Packet) (int, error) {
	w.count = min(len(packets), sendBatch)
	for i := range w.count {
		w.address(&w.messages[i], &w.buffers[i], &packets[i])
	}
	if err := w.raw.Write(w.write); err != nil {
		return 0, err
	}
	if w.errno != 0 {
		return 0, w.errno
	}
	return w.sent, nil
}

func (w *batchWriter) address(m *message, e *messageBuffers, p *Packet) {
	m.prepare(e, p.Data)
	binary.BigEndian.PutUint16(e.name[portOffset:], p.To.Port())
	class := (*unix.Cmsghdr)(unsafe.Pointer(&e.control))
	if w.ipv4 {
		binary.NativeEndian.PutUint16(e.name[:], unix.AF_INET)
		*(*[4]byte)(e.name[addr4Offset:]) = p.To.Addr().As4()
		class.Level, class.Type = unix.IPPROTO_IP, unix.IP_TOS
	} else {
		binary.NativeEndian.PutUint16(e.name[:], unix.AF_INET6)
		*(*[16]byte)(e.name[addr6Offset:]) = p.To.Addr().As16()
		class.Level, class.Type = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	class.SetLen(unix.CmsgLen(4))
	binary.NativeEndian.PutUint32(e.control[unix.CmsgLen(0):], uint32(p.Class))
	m.header.SetControllen(unix.CmsgSpace(4))
}
