// Package unicast makes one UDP socket a transport.Network, for the two ends of a
// tunnel.
package unicast

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/layercast/layercast/transport"
)

const (
	maxQueued    = 4096    // packets read and not yet received; further ones are dropped
	maxReceived  = 256     // returned by one Receive
	maxDatagram  = 2048    // bytes
	controlSize  = 128     // bytes for a packet's time and destination
	socketBuffer = 4 << 20 // bytes asked of the kernel, which may grant fewer
	// sendTimeout is how long a full socket buffer is waited for.
	sendTimeout = 100 * time.Millisecond
)

// Socket is a Network without groups.
//
// A received packet's To is the address that it was sent to, where the system tells.
// A packet is sent from its From, if that is set: a host with several addresses must
// answer from the one that was asked, or NATs drop the answer.
type Socket struct {
	conn    *net.UDPConn
	local   netip.AddrPort
	arrived chan transport.Packet
	woken   chan struct{}
	ended   chan struct{}
	packets []transport.Packet
	writer  *writer
}

var _ transport.Network = (*Socket)(nil)

// Listen opens a socket. With no IP address it takes every one, of both families.
func Listen(addr netip.AddrPort) (*Socket, error) {
	family := "udp"
	if addr.Addr().Is4() {
		family = "udp4"
	}
	conn, err := net.ListenUDP(family, net.UDPAddrFromAddrPort(addr))
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, failure.Err
	} else if err != nil {
		return nil, err
	}
	// The default buffers work, less well.
	_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)
	local, _ := conn.LocalAddr().(*net.UDPAddr)
	s := &Socket{
		conn: conn, local: unmap(local.AddrPort()),
		arrived: make(chan transport.Packet, maxQueued), woken: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	s.writer = newWriter(conn, s.local.Addr().IsUnspecified())
	enableControlMessages(conn)
	go s.read()
	return s, nil
}

// Toward opens a socket from which to reach an address. For one on this machine, it
// listens on loopback only.
func Toward(addr netip.Addr) (*Socket, error) {
	local := netip.IPv6Unspecified()
	switch {
	case addr.Is4() && addr.IsLoopback():
		local = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case addr.Is4():
		local = netip.IPv4Unspecified()
	case addr.IsLoopback():
		local = addr
	}
	return Listen(netip.AddrPortFrom(local, 0))
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

// Addr returns where the socket listens.
func (s *Socket) Addr() netip.AddrPort { return s.local }

func (s *Socket) read() {
	defer close(s.ended)
	var data [maxDatagram + 1]byte
	var control [controlSize]byte
	for {
		n, controlBytes, _, from, err := s.conn.ReadMsgUDPAddrPort(data[:], control[:])
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || n > maxDatagram {
			continue // Windows reports overlong datagrams, and ICMP, as errors
		}
		if len(s.arrived) == maxQueued {
			continue
		}
		to, arrived := parseControlMessages(control[:controlBytes], time.Now())
		s.arrived <- transport.Packet{From: unmap(from), To: s.destination(to), Data: bytes.Clone(data[:n]), Time: arrived}
	}
}

// destination returns a packet's To, given the address that the system told, if any.
func (s *Socket) destination(told netip.Addr) netip.AddrPort {
	switch {
	case !s.local.Addr().IsUnspecified():
		return s.local
	case told.IsValid():
		return netip.AddrPortFrom(told, s.local.Port())
	}
	return netip.AddrPort{}
}

// Now implements transport.Network.
func (*Socket) Now() time.Time { return time.Now() }

// Join implements transport.Network, and always fails.
func (*Socket) Join(transport.Group) error { return errors.New("a unicast socket joins no groups") }

// Leave implements transport.Network.
func (*Socket) Leave(transport.Group) error { return nil }

// Send implements transport.Network. Packets that the system refuses are lost like
// any others.
func (s *Socket) Send(packets []transport.Packet) error {
	if err := s.conn.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return err
	}
	for len(packets) > 0 {
		done, err := s.writer.write(packets)
		if errors.Is(err, net.ErrClosed) {
			return err
		}
		packets = packets[done:]
	}
	return nil
}

// Receive implements transport.Network.
func (s *Socket) Receive(deadline time.Time) ([]transport.Packet, error) {
	s.packets = s.packets[:0]
	if len(s.arrived) == 0 {
		timer := time.NewTimer(time.Until(deadline))
		defer timer.Stop()
		select {
		case p := <-s.arrived:
			s.packets = append(s.packets, p)
		case <-s.ended:
			return nil, net.ErrClosed
		case <-s.woken:
		case <-timer.C:
		}
	}
	for len(s.arrived) > 0 && len(s.packets) < maxReceived {
		s.packets = append(s.packets, <-s.arrived)
	}
	return s.packets, nil
}

// Wake implements transport.Network.
func (s *Socket) Wake() {
	select {
	case s.woken <- struct{}{}:
	default:
	}
}

// Close implements transport.Network.
func (s *Socket) Close() error {
	err := s.conn.Close()
	<-s.ended
	return err
}
