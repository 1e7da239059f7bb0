package transport

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// interfaceState is what a Multicast's sockets depend on, in their interface.
type interfaceState struct {
	index   int        // new each time that the interface is made
	address netip.Addr // the first in IPv4, by which some systems know the interface
	fault   string     // in plain words; empty if it can carry the session
}

// stateOf looks up an interface by name. It returns nil if there is none.
func stateOf(name string, c MulticastConfig) (*net.Interface, interfaceState) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, interfaceState{fault: fmt.Sprintf("Interface %s has gone. Plug it in again, or start afresh on another.", name)}
	}
	state := interfaceState{index: iface.Index}
	held := addressesOf(iface)
	source := c.Session.Source.WithZone("")
	ipv4 := c.Session.Addr.Addr().Is4()
	if i := slices.IndexFunc(held, netip.Addr.Is4); i >= 0 && ipv4 {
		state.address = held[i]
	}
	switch {
	case iface.Flags&net.FlagUp == 0:
		state.fault = fmt.Sprintf("Interface %s is down. Bring it up, or start afresh on another.", name)
	case iface.Flags&net.FlagRunning == 0:
		state.fault = fmt.Sprintf("Interface %s has no link. Check its cable or Wi-Fi.", name)
	case !c.Sender:
	case source.IsValid() && !isLocal(source):
		state.fault = fmt.Sprintf("This machine no longer has the session's source address, %s. Restore it, or start afresh with the new one.", source)
	case !source.IsValid() && ipv4 && !state.address.IsValid():
		state.fault = fmt.Sprintf("Interface %s has no IPv4 address to send from. Give it one.", name)
	}
	return iface, state
}

// Trouble says in plain words why the interface cannot carry the session, or why
// a group that was joined does not arrive. Otherwise it returns "".
func (m *Multicast) Trouble() string {
	if m.state.fault != "" {
		return m.state.fault
	}
	if waiting := m.waiting(); len(waiting) > 0 {
		const format = "UDP port %d is in use: another program took it while %s was away. Stop that program."
		return fmt.Sprintf(format, waiting[0].Addr.Port(), m.name)
	}
	return ""
}

// waiting returns the groups that are joined and have no socket, by port.
func (m *Multicast) waiting() (groups []Group) {
	for g, conn := range m.members {
		if conn == nil {
			groups = append(groups, g)
		}
	}
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Compare(a.Addr.Port(), b.Addr.Port()) })
	return groups
}

// checkIfDue checks the interface, if it is time to. That happens on the caller's
// goroutine, whose thread may be in a network namespace of its own.
func (m *Multicast) checkIfDue(now time.Time) {
	if now.Before(m.checkAt) {
		return
	}
	m.checkAt = now.Add(checkInterval)
	if m.monitor.changed() || m.Trouble() != "" {
		m.checkInterface()
	}
}

// checkInterface takes up the interface again if it has come back or changed,
// and any port that has become free.
func (m *Multicast) checkInterface() {
	iface, current := stateOf(m.name, m.config)
	if current.fault == "" {
		if err := m.restore(iface, current != m.state); err != nil {
			current.fault = fmt.Sprintf("Interface %s is back, but %v.", m.name, err)
		}
	}
	m.state = current
}

// restore gives sockets to the groups that wait. One whose port is in use goes
// on waiting, and does not hold up the others.
func (m *Multicast) restore(iface *net.Interface, changed bool) error {
	if changed {
		if err := m.attach(iface); err != nil {
			return err
		}
	}
	for _, g := range m.waiting() {
		if err := m.listen(g); err != nil && !isPortInUse(err) {
			return err
		}
	}
	return nil
}

// attach moves to an interface. Every group is then joined afresh, even where the
// system has kept it: a switch forgets the members on a port that loses its link.
func (m *Multicast) attach(iface *net.Interface) error {
	for g := range m.members {
		_ = m.release(g) // the socket is of no more use either way
	}
	m.iface = iface
	if err := groupOptionsOf(m.conn, m.config.Session.Addr.Addr()).SetMulticastInterface(iface); err != nil {
		return fmt.Errorf("cannot send on it (%w): start afresh", cause(err))
	}
	return nil
}
