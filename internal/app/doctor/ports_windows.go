package doctor

import (
	"errors"
	"net"
	"net/netip"
)

// tryBind binds a socket as package transport does before it joins: to the group's
// port on every address, shared with other receivers.
func tryBind(group netip.AddrPort, _ string) error {
	network := "udp6"
	if group.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(group))
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Err
	}
	if err != nil {
		return err
	}
	return conn.Close()
}
