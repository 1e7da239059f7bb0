package doctor

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/layercast/layercast/transport"
)

// minMTU is the size of the largest packet that is sent.
const minMTU = 1280

// link is a network interface.
type link struct {
	net.Interface
	addresses []netip.Prefix
}

// Network checks the way from this machine to a session, by the named interface
// or else by the route. It returns at once, with the name of the interface, or
// "" if none will do.
func Network(session transport.Session, iface string) (chosen string, findings []Finding) {
	links := listLinks()
	chosen, err := try(session, iface)
	i := slices.IndexFunc(links, func(l link) bool { return l.Name == chosen })
	if i < 0 {
		f := fromError(Fault, "interface", cmp.Or(err, fmt.Errorf("%s has just appeared: try again", chosen)))
		for _, l := range links {
			f.Details = append(f.Details, l.String())
		}
		return "", []Finding{f}
	}
	findings = []Finding{judgeLink(links[i], session), judgeChoice(links[i], links, session, iface != "")}
	return chosen, append(findings, checkSystem(links[i], session)...)
}

// try joins one of a session's groups as recv would, and returns the interface.
// It passes over busy ports, which are no fault of the interface.
func try(session transport.Session, iface string) (string, error) {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: iface})
	if err != nil {
		return "", err
	}
	defer network.Close()
	group := session.RTP(0)
	for _, g := range groupPorts(session) {
		if tryBind(g.Addr, network.Interface()) == nil {
			group = g
			break
		}
	}
	if err := network.Join(group); err != nil {
		return "", err
	}
	return network.Interface(), nil
}

func listLinks() (links []link) {
	all, _ := net.Interfaces() // try reports a failure
	for _, iface := range all {
		l := link{Interface: iface}
		held, _ := iface.Addrs() // an interface that has just gone holds nothing
		for _, a := range held {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				l.addresses = append(l.addresses, prefix)
			}
		}
		links = append(links, l)
	}
	return links
}

func (l link) is(flag net.Flags) bool { return l.Flags&flag != 0 }

// address returns one in the family of group, if the link has any.
func (l link) address(group netip.Addr) (netip.Prefix, bool) {
	i := slices.IndexFunc(l.addresses, func(p netip.Prefix) bool { return p.Addr().Is4() == group.Is4() })
	if i < 0 {
		return netip.Prefix{}, false
	}
	return l.addresses[i], true
}

// mayCarry reports whether a group could arrive on the link from another machine.
func (l link) mayCarry(group netip.Addr) bool {
	if _, addressed := l.address(group); !addressed || l.is(net.FlagLoopback) {
		return false
	}
	return l.is(net.FlagRunning) && l.is(net.FlagMulticast)
}

func (l link) String() string {
	switch {
	case !l.is(net.FlagUp):
		return l.Name + " is down"
	case !l.is(net.FlagRunning):
		return l.Name + " has no link"
	case len(l.addresses) == 0:
		return l.Name + " is up, with no address"
	}
	address, ok := l.address(netip.IPv4Unspecified())
	if !ok {
		address = l.addresses[0]
	}
	return fmt.Sprintf("%s is up, at %v", l.Name, address)
}

func judgeLink(l link, session transport.Session) Finding {
	const topic = "interface"
	group := session.Addr.Addr()
	address, addressed := l.address(group)
	switch {
	case !l.is(net.FlagRunning):
		return find(Fault, topic, "%s has no link", l.Name).cure("check its cable or Wi-Fi")
	case l.is(net.FlagLoopback):
		return find(Note, topic, "%s reaches only programs on this machine that use it too", l.Name).
			cure("to reach other machines, name their network's interface with --iface")
	case l.is(net.FlagPointToPoint):
		return find(Warning, topic, "%s is a tunnel, such as a VPN, and those seldom carry multicast", l.Name).
			cure("name the local network's interface with --iface, or watch through a relay")
	case !l.is(net.FlagMulticast):
		return find(Warning, topic, "%s has multicast turned off", l.Name).cure("sudo ip link set %s multicast on", l.Name)
	case !addressed:
		return find(Warning, topic, "%s has no address in the family of %v, so what it sends is dropped", l.Name, group).
			cure("give it one, or name another interface with --iface")
	case l.MTU < minMTU:
		return find(Warning, topic, "%s has an MTU of %d, so the larger packets are split or lost", l.Name, l.MTU).
			cure("raise it to at least %d", minMTU)
	}
	return find(Good, topic, "%s is up at %v, with MTU %d, and can join %v", l.Name, address, l.MTU, session)
}

// judgeChoice points out the other networks that a talk may be on.
func judgeChoice(chosen link, links []link, session transport.Session, named bool) Finding {
	const topic, maxNamed = "route", 8
	group := session.Addr.Addr()
	reason := fmt.Sprintf("the route to %v leads to %s", group, chosen.Name)
	if named {
		reason = chosen.Name + " is used as asked, whatever the route"
	}
	var others []string
	for _, l := range links {
		if l.Name != chosen.Name && l.mayCarry(group) && len(others) < maxNamed {
			others = append(others, l.String())
		}
	}
	if others == nil {
		return find(Good, topic, "%s", reason)
	}
	f := find(Note, topic, "%s, but this machine is on other networks too", reason)
	f.Details = others
	return f.cure("if the talk is on one of those, name it with --iface")
}
