//go:build unix

package doctor

import (
	"net"
	"net/netip"
	"runtime"

	"golang.org/x/sys/unix"
)

// tryBind binds a socket as package transport does before it joins: to the group's
// own address, shared with other receivers. Package net would bind the wildcard
// address, and find a port busy that is held only on a unicast one.
func tryBind(group netip.AddrPort, iface string) error {
	family, addr := socketAddress(group, iface)
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, unix.IPPROTO_UDP)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	share := unix.SO_REUSEADDR
	if runtime.GOOS != "linux" {
		share = unix.SO_REUSEPORT
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, share, 1); err != nil {
		return err
	}
	return unix.Bind(fd, addr)
}

func socketAddress(group netip.AddrPort, iface string) (family int, _ unix.Sockaddr) {
	ip, port := group.Addr(), int(group.Port())
	if ip.Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}
	}
	addr := &unix.SockaddrInet6{Addr: ip.As16(), Port: port}
	if ip.IsLinkLocalMulticast() || ip.IsInterfaceLocalMulticast() {
		if i, err := net.InterfaceByName(iface); err == nil { // if not, Bind fails
			addr.ZoneId = uint32(i.Index)
		}
	}
	return unix.AF_INET6, addr
}
