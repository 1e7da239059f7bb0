package transport

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// Limits of a Multicast.
const (
	maxGroups    = 512     // joined at once, more than a broadcast can have; each holds a socket
	maxDatagram  = 2048    // bytes, well above any Ethernet frame
	maxReceived  = 256     // packets returned by one Receive
	socketBuffer = 2 << 20 // bytes asked of the kernel, which may grant fewer
)

// MulticastConfig says where a Multicast sends and listens.
type MulticastConfig struct {
	// Session sets the address family. If its Source is an address of this
	// machine, packets are sent from that address.
	Session Session
	// Sender refuses a Source that belongs to another machine, since no
	// receiver of the session would hear this one.
	Sender bool
	// Interface names the interface to use. Empty means the one that holds a
	// local Source, or else the one that the route to the group leads to.
	Interface string
	// TTL is the time to live, or hop limit, of the packets sent: 0 to 255.
	TTL int
}

// Multicast is a Network on UDP multicast sockets, all on one interface.
//
// Each group has a socket of its own. That avoids the kernel's limit on groups
// for one socket, and lets Leave discard whatever is still queued.
//
// It outlasts its interface going down, changing address, or being removed and
// made again under the same name. It never moves to another.
type Multicast struct {
	config  MulticastConfig
	ipv4    bool
	conn    *net.UDPConn // sends
	local   bool         // conn is set to a TTL of 1
	writer  packetWriter
	refused []int // by the last Send
	mux     socketMux
	woken   atomic.Bool
	members map[Group]*net.UDPConn // nil while a group waits for the interface, or for its port

	name    string
	iface   *net.Interface
	state   interfaceState
	monitor interfaceMonitor
	checkAt time.Time
}

// A socketMux merges what arrives on several sockets into one stream.
type socketMux interface {
	// add starts reading conn, which has joined g.
	add(g Group, conn *net.UDPConn) error
	// remove forgets g and its unread packets. The caller then closes its socket.
	remove(g Group)
	receive(deadline time.Time) ([]Packet, error)
	wake()
	close() error
}

// A packetWriter sends some of packets and says how many. An error concerns the
// first packet that was not sent.
type packetWriter interface {
	send(packets []Packet) (int, error)
}

// A backend is one system's way to read and write. It is given the sending socket.
type backend func(conn *net.UDPConn, ipv4 bool) (socketMux, packetWriter, error)

// OpenMulticast prepares to send and receive on one interface. It joins nothing.
func OpenMulticast(c MulticastConfig) (*Multicast, error) {
	return openMulticast(c, systemBackend)
}

func openMulticast(c MulticastConfig, open backend) (*Multicast, error) {
	group := c.Session.Addr.Addr()
	if !group.IsMulticast() {
		return nil, fmt.Errorf("%s is not a multicast address: choose a session such as %s", group, DefaultSession)
	}
	if c.TTL < 0 || c.TTL > math.MaxUint8 {
		return nil, fmt.Errorf("TTL %d is out of range: choose one from 0 to 255", c.TTL)
	}
	iface, from, err := chooseInterface(c)
	if err != nil {
		return nil, err
	}
	m := &Multicast{config: c, ipv4: group.Is4(), members: make(map[Group]*net.UDPConn), name: iface.Name, iface: iface}
	if m.conn, err = openSending(iface, from, c.TTL); err != nil {
		return nil, fmt.Errorf("cannot send multicast on %s (%w): check that it has an %s address, or choose another interface",
			iface.Name, cause(err), familyName(group))
	}
	if m.monitor, err = openMonitor(); err == nil {
		if m.mux, m.writer, err = open(m.conn, m.ipv4); err != nil {
			_ = m.monitor.close()
		}
	}
	if err != nil {
		m.conn.Close()
		return nil, fmt.Errorf("cannot open sockets on %s: %w", iface.Name, err)
	}
	m.checkInterface()
	return m, nil
}

// Interface returns the name of the interface in use.
func (m *Multicast) Interface() string { return m.name }

// Now returns the system's time, with its monotonic reading.
func (m *Multicast) Now() time.Time { return time.Now() }

// Join starts delivery from g: at once, or when the interface is back. If it
// fails, as when another program holds the port, nothing has changed, and it can
// be tried again.
func (m *Multicast) Join(g Group) error {
	conn, member := m.members[g]
	switch addr := g.Addr.Addr(); {
	case m.members == nil:
		return net.ErrClosed
	case conn != nil:
		return nil
	case !addr.IsMulticast() || addr.Is4() != m.ipv4:
		return fmt.Errorf("cannot join %s: it is not a multicast group of the session's address family", g.Addr)
	case !member && len(m.members) == maxGroups:
		return fmt.Errorf("cannot join %s: %d groups are joined already", g.Addr, maxGroups)
	}
	err := m.listen(g)
	if err == nil || isPortInUse(err) {
		return err
	}
	m.checkInterface() // the interface may have gone, or been made again, since the last check
	if m.members[g] != nil {
		return nil
	}
	err = m.listen(g)
	if err == nil || isPortInUse(err) || m.state.fault == "" {
		return err
	}
	m.members[g] = nil
	return nil
}

// listen gives g a socket.
func (m *Multicast) listen(g Group) error {
	conn, err := listenGroup(m.iface, g.Addr)
	if isPortInUse(err) {
		return fmt.Errorf("UDP port %d is in use (%w): stop the program that holds the port, or choose another", g.Addr.Port(), cause(err))
	}
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", g.Addr, cause(err))
	}
	if err = joinGroup(conn, m.iface, g); err == nil {
		err = m.mux.add(g, conn)
	}
	if err != nil {
		conn.Close()
		return fmt.Errorf("cannot join %s on %s (%w): check that the interface carries %s multicast",
			g.Addr.Addr(), m.name, cause(err), familyName(g.Addr.Addr()))
	}
	m.members[g] = conn
	return nil
}

// Leave ends delivery from g, and discards its packets that are not yet read.
func (m *Multicast) Leave(g Group) error {
	defer delete(m.members, g)
	return m.release(g)
}

// release closes g's socket, if it has one.
func (m *Multicast) release(g Group) error {
	conn := m.members[g]
	if conn == nil {
		return nil
	}
	m.members[g] = nil
	m.mux.remove(g)
	// Closing would leave too, but not while a child process, between fork and
	// exec, shares the socket. It covers for a failure here.
	_ = leaveGroup(conn, m.iface, g)
	return conn.Close()
}

// Send transmits packets back to back. Those that the system refuses, because
// the interface is down, unrouted or congested, are lost like any others: a
// broadcast outlasts such faults. Refused says which they were.
func (m *Multicast) Send(packets []Packet) error {
	// A full socket buffer is waited for, but not a stuck interface.
	const writeTimeout = time.Second
	m.refused = m.refused[:0]
	for i := range packets {
		p := &packets[i]
		inFamily := p.To.IsValid() && p.To.Addr().Is4() == m.ipv4
		if !inFamily || len(p.Data) > maxDatagram {
			return fmt.Errorf("cannot send %d bytes to %s: the limit is %d, in the session's address family", len(p.Data), p.To, maxDatagram)
		}
	}
	now := time.Now()
	if err := m.conn.SetWriteDeadline(now.Add(writeTimeout)); err != nil {
		return err
	}
	m.checkIfDue(now)
	for next := 0; next < len(packets); {
		local, end := packets[next].Local, next+1
		for end < len(packets) && packets[end].Local == local {
			end++
		}
		if err := m.setScope(local); err != nil {
			return err
		}
		sent, err := m.writer.send(packets[next:end])
		next += sent
		if errors.Is(err, net.ErrClosed) {
			return err
		} else if err != nil {
			m.refused = append(m.refused, next)
			next++
		}
	}
	return nil
}

// Refused returns the indices of the packets that the system refused in the last
// Send. The slice is valid until the next.
func (m *Multicast) Refused() []int { return m.refused }

// Queued returns about how many of the bytes that Send took are still waiting for
// the interface. Only Linux tells; elsewhere it is 0.
func (m *Multicast) Queued() int { return queuedBytes(m.conn, m.iface) }

// setScope sets the TTL for packets that are local, or for those that are not.
func (m *Multicast) setScope(local bool) error {
	if local == m.local {
		return nil
	}
	m.local = local
	if local {
		return setTTL(m.conn, m.ipv4, min(m.config.TTL, 1))
	}
	return setTTL(m.conn, m.ipv4, m.config.TTL)
}

// Receive waits for packets, the deadline or Wake. On Linux, a packet's time
// is the kernel's, however late it is read. A datagram longer than 2048 bytes
// arrives empty.
func (m *Multicast) Receive(deadline time.Time) ([]Packet, error) {
	if m.members == nil {
		return nil, net.ErrClosed
	}
	for {
		m.checkIfDue(time.Now())
		until := deadline
		if m.checkAt.Before(until) {
			until = m.checkAt
		}
		packets, err := m.mux.receive(until)
		woken := m.woken.Swap(false)
		if len(packets) > 0 || err != nil {
			return packets, err
		}
		if woken || !time.Now().Before(deadline) {
			return nil, nil
		}
	}
}

// Wake makes the current or next Receive return at once.
func (m *Multicast) Wake() {
	m.woken.Store(true)
	m.mux.wake()
}

// Close leaves every group and closes the sockets.
func (m *Multicast) Close() error {
	if m.members == nil {
		return nil
	}
	var errs []error
	for g := range m.members {
		errs = append(errs, m.Leave(g))
	}
	m.members = nil
	return errors.Join(append(errs, m.mux.close(), m.monitor.close(), m.conn.Close())...)
}

// cause strips the operation and addresses that package net wraps errors in.
func cause(err error) error {
	for inner := err; inner != nil; inner = errors.Unwrap(err) {
		err = inner
	}
	return err
}

func familyName(addr netip.Addr) string {
	if addr.Is4() {
		return "IPv4"
	}
	return "IPv6"
}
