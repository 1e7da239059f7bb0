package transport

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// openSending returns a socket whose multicast leaves by iface, and also
// reaches the receivers on this machine.
func openSending(iface *net.Interface, from netip.Addr, ttl int) (*net.UDPConn, error) {
	conn, err := net.ListenUDP(udpNetwork(from), net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)))
	if err != nil {
		return nil, err
	}
	options := groupOptionsOf(conn, from)
	if err = options.SetMulticastInterface(iface); err == nil {
		err = options.SetMulticastLoopback(true)
	}
	if err == nil {
		err = setTTL(conn, from.Is4(), ttl)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	_ = conn.SetWriteBuffer(socketBuffer) // the default buffer works, less well
	return conn, nil
}

func setTTL(conn *net.UDPConn, is4 bool, ttl int) error {
	if is4 {
		return ipv4.NewPacketConn(conn).SetMulticastTTL(ttl)
	}
	return ipv6.NewPacketConn(conn).SetMulticastHopLimit(ttl)
}

// groupOptions is what the IPv4 and IPv6 sockets of x/net have in common.
type groupOptions interface {
	SetMulticastInterface(*net.Interface) error
	SetMulticastLoopback(bool) error
	JoinGroup(iface *net.Interface, group net.Addr) error
	LeaveGroup(iface *net.Interface, group net.Addr) error
	JoinSourceSpecificGroup(iface *net.Interface, group, source net.Addr) error
}

func groupOptionsOf(conn *net.UDPConn, family netip.Addr) groupOptions {
	if family.Is4() {
		return ipv4.NewPacketConn(conn)
	}
	return ipv6.NewPacketConn(conn)
}

func joinGroup(conn *net.UDPConn, iface *net.Interface, g Group) error {
	_ = conn.SetReadBuffer(socketBuffer) // the default buffer works, less well
	if g.Source.IsValid() {
		return joinSource(conn, iface, g)
	}
	return groupOptionsOf(conn, g.Addr.Addr()).JoinGroup(iface, ipAddr(g.Addr.Addr()))
}

// leaveGroup ends a membership of either kind.
func leaveGroup(conn *net.UDPConn, iface *net.Interface, g Group) error {
	return groupOptionsOf(conn, g.Addr.Addr()).LeaveGroup(iface, ipAddr(g.Addr.Addr()))
}

// control runs f on conn's descriptor.
func control(conn *net.UDPConn, f func(fd uintptr) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	err = raw.Control(func(fd uintptr) { inner = f(fd) })
	return errors.Join(err, inner)
}

func ipAddr(addr netip.Addr) net.Addr { return &net.IPAddr{IP: addr.AsSlice()} }

// udpNetwork names the family, as plain "udp" would make a dual-stack socket.
func udpNetwork(addr netip.Addr) string {
	if addr.Is4() {
		return "udp4"
	}
	return "udp6"
}
