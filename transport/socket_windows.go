package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"
)

// listenGroup returns a socket on the group's port. Windows cannot bind a
// multicast address, so the socket asks for each packet's destination instead.
func listenGroup(_ *net.Interface, group netip.AddrPort) (*net.UDPConn, error) {
	conn, err := net.ListenUDP(udpNetwork(group.Addr()), net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, err
	}
	err = control(conn, func(fd uintptr) error {
		const packetInfo = 19 // IP_PKTINFO and IPV6_PKTINFO alike
		return windows.SetsockoptInt(windows.Handle(fd), ipLevel(group.Addr()), packetInfo, 1)
	})
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// isPortInUse includes the refusal of access, which is how Windows reports a port
// that is held exclusively.
func isPortInUse(err error) bool {
	return errors.Is(err, windows.WSAEADDRINUSE) || errors.Is(err, windows.WSAEACCES)
}

// addressedTo reads the one control message of a packet, whose data begin with
// the destination.
func addressedTo(group netip.Addr, message []byte) bool {
	const header = int(unsafe.Sizeof(uintptr(0))) + 8 // WSACMSGHDR
	return len(message) > header && bytes.HasPrefix(message[header:], group.AsSlice())
}

// joinSource calls Winsock directly, as x/net has no source filters here.
func joinSource(conn *net.UDPConn, iface *net.Interface, g Group) error {
	const joinSourceGroup = 45 // MCAST_JOIN_SOURCE_GROUP
	var request struct {       // GROUP_SOURCE_REQ
		index, _      uint32
		group, source [128]byte
	}
	request.index = uint32(iface.Index)
	request.group, request.source = socketAddress(g.Addr.Addr()), socketAddress(g.Source)
	return control(conn, func(fd uintptr) error {
		return windows.Setsockopt(windows.Handle(fd), int32(ipLevel(g.Source)), joinSourceGroup,
			(*byte)(unsafe.Pointer(&request)), int32(unsafe.Sizeof(request)))
	})
}

// socketAddress returns addr as a SOCKADDR_STORAGE.
func socketAddress(addr netip.Addr) (storage [128]byte) {
	family, offset := uint16(windows.AF_INET6), 8
	if addr.Is4() {
		family, offset = windows.AF_INET, 4
	}
	binary.NativeEndian.PutUint16(storage[:], family)
	copy(storage[offset:], addr.AsSlice())
	return storage
}

func ipLevel(addr netip.Addr) int {
	if addr.Is4() {
		return windows.IPPROTO_IP
	}
	return windows.IPPROTO_IPV6
}
