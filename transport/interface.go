package transport

import (
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strings"
)

// chooseInterface returns the interface for c and the address to send from,
// which is unspecified where the system may choose.
func chooseInterface(c MulticastConfig) (iface *net.Interface, from netip.Addr, err error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, from, fmt.Errorf("cannot list the network interfaces: %w", err)
	}
	group, source := c.Session.Addr.Addr(), c.Session.Source
	home := holderOf(all, source)
	if c.Sender && source.IsValid() && home == nil {
		return nil, from, fmt.Errorf("source %s is not an address of this machine: put one of its own before the @", source)
	}
	switch {
	case c.Interface != "":
		if iface, err = net.InterfaceByName(c.Interface); err != nil {
			return nil, from, fmt.Errorf("there is no interface %q: %s", c.Interface, alternatives(all))
		}
	case home != nil:
		iface = home
	default:
		if iface, err = routeTo(c.Session.Addr); err != nil {
			return nil, from, fmt.Errorf("no route leads to %s: add one or name an interface; %s", group, alternatives(all))
		}
	}

	loopback := iface.Flags&net.FlagLoopback != 0
	switch {
	case iface.Flags&net.FlagUp == 0:
		return nil, from, fmt.Errorf("interface %s is down: bring it up or name another; %s", iface.Name, alternatives(all))
	case loopback && group.Is6() && runtime.GOOS == "linux":
		return nil, from, fmt.Errorf("IPv6 multicast does not work on %s: use an IPv4 group such as %s, or another interface",
			iface.Name, DefaultSession)
	case home != nil:
		from = source
		if source.Is6() && source.IsLinkLocalUnicast() {
			from = source.WithZone(home.Name)
		}
	case group.Is6():
		from = netip.IPv6Unspecified()
	case loopback:
		from = netip.AddrFrom4([4]byte{127, 0, 0, 1}) // Linux would borrow another interface's address
	default:
		from = netip.IPv4Unspecified()
	}
	return iface, from, nil
}

// holderOf returns the interface that has addr, or nil.
func holderOf(all []net.Interface, addr netip.Addr) *net.Interface {
	if !addr.IsValid() {
		return nil
	}
	for i := range all {
		if slices.Contains(addressesOf(&all[i]), addr.WithZone("")) {
			return &all[i]
		}
	}
	return nil
}

func isLocal(addr netip.Addr) bool {
	all, _ := net.Interfaces() // with no list, no address is known to be here
	return holderOf(all, addr) != nil
}

func addressesOf(iface *net.Interface) (addresses []netip.Addr) {
	held, _ := iface.Addrs() // an interface that has just gone holds nothing
	for _, a := range held {
		if prefix, ok := a.(*net.IPNet); ok {
			addr, _ := netip.AddrFromSlice(prefix.IP)
			addresses = append(addresses, addr.Unmap())
		}
	}
	return addresses
}

// alternatives names the interfaces that a user could choose.
func alternatives(all []net.Interface) string {
	var names []string
	for _, iface := range all {
		if iface.Flags&net.FlagUp != 0 && iface.Flags&(net.FlagMulticast|net.FlagLoopback) != 0 {
			names = append(names, iface.Name)
		}
	}
	if len(names) == 0 {
		return "no interface that carries multicast is up"
	}
	return "choose from " + strings.Join(names, ", ")
}
