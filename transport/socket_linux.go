package transport

import (
	"errors"
	"net"
	"net/netip"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func systemBackend(conn *net.UDPConn, ipv4 bool) (socketMux, packetWriter, error) {
	writer, err := newBatchWriter(conn, ipv4)
	if err != nil {
		return nil, nil, err
	}
	mux, err := newEpollMux()
	return mux, writer, err
}

// routeTo asks the kernel where it would send to group.
func routeTo(group netip.AddrPort) (*net.Interface, error) {
	routes, err := netlink.RouteGet(group.Addr().AsSlice())
	if err != nil {
		return nil, err
	}
	if len(routes) == 0 {
		return nil, unix.ENETUNREACH
	}
	return net.InterfaceByIndex(routes[0].LinkIndex)
}

// tuneListener asks for each packet's time and class.
func tuneListener(fd, family int) error {
	level, all, class := unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, unix.IPV6_RECVTCLASS
	if family == unix.AF_INET {
		level, all, class = unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, unix.IP_RECVTOS
	}
	// By default a socket also hears its group wherever another socket joined
	// it. Kernels before 4.20 cannot turn that off for IPv6.
	_ = unix.SetsockoptInt(fd, level, all, 0)
	return errors.Join(
		unix.SetsockoptInt(fd, level, class, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
}

// message is the kernel's struct mmsghdr. The batches of x/net are not used
// because they allocate an address for every packet.
type message struct {
	header unix.Msghdr
	length uint32
}

// messageBuffers is the memory that a message points to, apart from the data.
type messageBuffers struct {
	vector  unix.Iovec
	control [64]byte                       // a timestamp and a class; aligned by vector
	name    [unix.SizeofSockaddrInet6]byte // an address of either family
}

// Offsets in a sockaddr_in or sockaddr_in6, after the family.
const (
	portOffset  = 2
	addr4Offset = 4
	addr6Offset = 8
)

// prepare points m at e and data.
func (m *message) prepare(e *messageBuffers, data []byte) {
	e.vector.Base = unsafe.SliceData(data)
	e.vector.SetLen(len(data))
	m.header = unix.Msghdr{Name: &e.name[0], Namelen: uint32(len(e.name)), Iov: &e.vector, Iovlen: 1, Control: &e.control[0]}
	m.header.SetControllen(len(e.control))
}

// transfer calls sendmmsg or recvmmsg without waiting.
func transfer(call, fd uintptr, messages []message) (int, unix.Errno) {
	for {
		n, _, errno := unix.Syscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
		if errno == 0 {
			return int(n), 0
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}
