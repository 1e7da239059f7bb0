// Package hostport reads the unicast addresses that people type, to listen at or
// to connect to.
package hostport

import (
	"cmp"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Address is a host, a port, or both.
type Address struct {
	Host    string // a name, or an IP address without brackets; empty if left out
	Port    uint16
	HasPort bool
}

// Parse reads HOST:PORT, :PORT, PORT or HOST. An IPv6 address needs its brackets
// only before a port. It reports whether the text has one of those forms; the
// caller knows which parts it needs, and so what to advise.
func Parse(text string) (Address, bool) {
	if port, err := strconv.ParseUint(text, 10, 16); err == nil {
		return Address{Port: uint16(port), HasPort: true}, true
	}
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return Address{Host: ip.String()}, true
	}
	if !strings.Contains(text, ":") {
		return Address{Host: text}, text != ""
	}
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		return Address{}, false
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return Address{}, false
	}
	return Address{Host: host, Port: uint16(port), HasPort: true}, true
}

// ParseLocal reads where a web server is to listen: HOST:PORT, or a port alone for
// loopback. Other machines are thus let in only by naming an address.
func ParseLocal(text string) (Address, bool) {
	a, ok := Parse(text)
	a.Host = cmp.Or(a.Host, "127.0.0.1")
	return a, ok && a.HasPort
}

// PortOr returns the port, or the usual one if it was left out.
func (a Address) PortOr(usual uint16) uint16 {
	if a.HasPort {
		return a.Port
	}
	return usual
}

// String returns HOST:PORT, as package net takes it.
func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }
