//go:build unix

package transport

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// listenGroup returns a socket bound to the group's own address, so that it
// gets neither unicast nor other groups on the same port. Package net would
// bind the wildcard address instead.
func listenGroup(iface *net.Interface, group netip.AddrPort) (*net.UDPConn, error) {
	family, port := unix.AF_INET6, int(group.Port())
	var addr unix.Sockaddr
	if ip := group.Addr(); ip.Is4() {
		family, addr = unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}
	} else if ip.IsLinkLocalMulticast() || ip.IsInterfaceLocalMulticast() {
		addr = &unix.SockaddrInet6{Addr: ip.As16(), Port: port, ZoneId: uint32(iface.Index)}
	} else {
		addr = &unix.SockaddrInet6{Addr: ip.As16(), Port: port}
	}

	syscall.ForkLock.RLock()
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, unix.IPPROTO_UDP)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer file.Close()

	share := unix.SO_REUSEADDR
	if runtime.GOOS != "linux" {
		share = unix.SO_REUSEPORT
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, share, 1); err != nil {
		return nil, err
	}
	if err := tuneListener(fd, family); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, addr); err != nil {
		return nil, err
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func isPortInUse(err error) bool { return errors.Is(err, unix.EADDRINUSE) }

func joinSource(conn *net.UDPConn, iface *net.Interface, g Group) error {
	group := g.Addr.Addr()
	return groupOptionsOf(conn, group).JoinSourceSpecificGroup(iface, ipAddr(group), ipAddr(g.Source))
}

// addressedTo is always true here: the socket is bound to its group.
func addressedTo(netip.Addr, []byte) bool { return true }
