package server

import "net/netip"

// sitePrefix is the length of an IPv6 prefix that counts as one address, since one
// host can use all of it.
const sitePrefix = 64

// gatewayTable holds the gateways by address, within limits on their number.
type gatewayTable struct {
	maxTotal, maxPerAddress int

	byAddr     map[netip.AddrPort]*gateway
	perAddress map[netip.Prefix]int
}

func newGatewayTable(maxTotal, maxPerAddress int) gatewayTable {
	return gatewayTable{
		maxTotal: maxTotal, maxPerAddress: maxPerAddress,
		byAddr: map[netip.AddrPort]*gateway{}, perAddress: map[netip.Prefix]int{},
	}
}

func prefixOf(addr netip.AddrPort) netip.Prefix {
	prefix, _ := addr.Addr().Prefix(min(addr.Addr().BitLen(), sitePrefix)) // the length always fits
	return prefix
}

func (t *gatewayTable) len() int { return len(t.byAddr) }

// find returns the gateway at an address, or nil.
func (t *gatewayTable) find(addr netip.AddrPort) *gateway { return t.byAddr[addr] }

// hasRoom reports whether the limits allow a new gateway at an address.
func (t *gatewayTable) hasRoom(addr netip.AddrPort) bool {
	return t.len() < t.maxTotal && t.perAddress[prefixOf(addr)] < t.maxPerAddress
}

func (t *gatewayTable) add(g *gateway) {
	t.byAddr[g.addr] = g
	t.perAddress[prefixOf(g.addr)]++
}

func (t *gatewayTable) remove(g *gateway) {
	delete(t.byAddr, g.addr)
	prefix := prefixOf(g.addr)
	t.perAddress[prefix]--
	if t.perAddress[prefix] == 0 {
		delete(t.perAddress, prefix)
	}
}
