package transport

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// condition is what a Multicast's sockets depend on, in their interface.
type condition struct {
	index   int        // new each time that the interface is made
	address netip.Addr // the first in IPv4, by which some systems know the interface
	fault   string     // in plain words; empty if it can carry the session
}

// examine looks up an interface by name. It returns nil if there is none.
func examine(name string, c MulticastConfig) (*net.Interface, condition) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, condition{fault: fmt.Sprintf("Interface %s has gone. Plug it in again, or start afresh on another.", name)}
	}
	now, held := condition{index: iface.Index}, addressesOf(iface)
	source, ipv4 := c.Session.Source.WithZone(""), c.Session.Addr.Addr().Is4()
	if i := slices.IndexFunc(held, netip.Addr.Is4); i >= 0 && ipv4 {
		now.address = held[i]
	}
	switch {
	case iface.Flags&net.FlagUp == 0:
		now.fault = fmt.Sprintf("Interface %s is down. Bring it up, or start afresh on another.", name)
	case iface.Flags&net.FlagRunning == 0:
		now.fault = fmt.Sprintf("Interface %s has no link. Check its cable or Wi-Fi.", name)
	case !c.Sender:
	case source.IsValid() && !isLocal(source):
		now.fault = fmt.Sprintf("This machine no longer has the session's source address, %s. Restore it, or start afresh with the new one.", source)
	case !source.IsValid() && ipv4 && !now.address.IsValid():
		now.fault = fmt.Sprintf("Interface %s has no IPv4 address to send from. Give it one.", name)
	}
	return iface, now
}

// Trouble says in plain words why the interface cannot carry the session, or
// returns "" if it can.
func (m *Multicast) Trouble() string { return m.condition.fault }

// watch looks at the interface, if it is time to. That happens on the caller's
// goroutine, whose thread may be in a network namespace of its own.
func (m *Multicast) watch(now time.Time) {
	if now.Before(m.lookAt) {
		return
	}
	m.lookAt = now.Add(lookInterval)
	if m.changes.happened() || m.condition.fault != "" {
		m.look()
	}
}

// look takes up the interface again if it has come back or changed.
func (m *Multicast) look() {
	iface, now := examine(m.name, m.config)
	if now.fault == "" && now != m.condition {
		if err := m.attach(iface); err != nil {
			now.fault = fmt.Sprintf("Interface %s is back, but %v.", m.name, err)
		}
	}
	m.condition = now
}

// attach joins every group afresh, even where the system has kept it: a switch
// forgets the members on a port that loses its link.
func (m *Multicast) attach(iface *net.Interface) error {
	for g := range m.members {
		_ = m.release(g) // the socket is of no more use either way
	}
	m.iface = iface
	if err := groupOptionsOf(m.conn, m.config.Session.Addr.Addr()).SetMulticastInterface(iface); err != nil {
		return fmt.Errorf("cannot send on it (%w): start afresh", cause(err))
	}
	for g := range m.members {
		if err := m.listen(g); err != nil {
			return err
		}
	}
	return nil
}
