package unicast

import (
	"net"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// enableControlMessages asks for each packet's time and destination. The socket works
// without them, and only one of the families' options applies to it.
func enableControlMessages(conn *net.UDPConn) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
		if unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1) != nil {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
		}
	})
}

// parseControlMessages returns where a packet was sent to, and when the kernel got it.
func parseControlMessages(control []byte, now time.Time) (to netip.Addr, arrived time.Time) {
	arrived = now
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		control = rest
		switch {
		case header.Level == unix.SOL_SOCKET && len(data) >= int(unsafe.Sizeof(unix.Timespec{})):
			// Going by the packet's age keeps now's monotonic reading.
			stamp := (*unix.Timespec)(unsafe.Pointer(&data[0]))
			arrived = now.Add(-time.Duration(max(now.UnixNano()-stamp.Nano(), 0)))
		case header.Level == unix.IPPROTO_IP && len(data) >= unix.SizeofInet4Pktinfo:
			to = netip.AddrFrom4([4]byte(data[unsafe.Offsetof(unix.Inet4Pktinfo{}.Addr):]))
		case header.Level == unix.IPPROTO_IPV6 && len(data) >= unix.SizeofInet6Pktinfo:
			to = netip.AddrFrom16([16]byte(data)).Unmap()
		}
	}
	return to, arrived
}

// appendSource appends the control message that sets a packet's source address.
func appendSource(control []byte, from netip.Addr) []byte {
	if from.Is4() {
		return append(control, unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})...)
	}
	return append(control, unix.PktInfo6(&unix.Inet6Pktinfo{Addr: from.As16()})...)
}
