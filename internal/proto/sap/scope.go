package sap

import "net/netip"

const port = 9875

// Each scope has its own group for announcements.
var (
	siteGroup         = netip.MustParseAddr("239.255.255.255")
	organisationGroup = netip.MustParseAddr("239.195.255.255")
	globalGroup       = netip.MustParseAddr("224.2.127.254")

	groups4 = []netip.Addr{siteGroup, organisationGroup, globalGroup}
	groups6 = []netip.Addr{ // from the narrowest scope
		netip.MustParseAddr("ff02::2:7ffe"), netip.MustParseAddr("ff04::2:7ffe"), netip.MustParseAddr("ff05::2:7ffe"),
		netip.MustParseAddr("ff08::2:7ffe"), netip.MustParseAddr("ff0e::2:7ffe"),
	}

	organisationScope = netip.MustParsePrefix("239.192.0.0/14")
	privateScopes     = netip.MustParsePrefix("239.0.0.0/8")
)

// groupFor returns where a talk at addr is announced: in its own scope.
func groupFor(addr netip.Addr) netip.AddrPort {
	group := globalGroup
	switch {
	case addr.Is6():
		scope := func(a netip.Addr) byte { return a.As16()[1] & 0xf }
		group = groups6[0]
		for _, wider := range groups6[1:] {
			if scope(wider) <= scope(addr) {
				group = wider
			}
		}
	case organisationScope.Contains(addr):
		group = organisationGroup
	case privateScopes.Contains(addr):
		group = siteGroup
	}
	return netip.AddrPortFrom(group, port)
}
