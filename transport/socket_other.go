//go:build !linux

package transport

import (
	"errors"
	"net"
	"net/netip"
)

var systemBackend = portableBackend

// routeTo finds the interface by the address that the system would send from.
// Connecting a UDP socket sends nothing.
func routeTo(group netip.AddrPort) (*net.Interface, error) {
	conn, err := net.DialUDP(udpNetwork(group.Addr()), nil, net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	if iface := holderOf(all, conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr()); iface != nil {
		return iface, nil
	}
	return nil, errors.New("no interface has the route's address")
}
