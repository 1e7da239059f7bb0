package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// freeSession returns a session none of whose ports is in use. They lie below those
// that the system gives to clients.
func freeSession(t *testing.T) transport.Session {
	t.Helper()
	for port := 20000; port < 30000; port += 2 * wire.MaxGroups {
		session := transport.Session{Addr: netip.AddrPortFrom(netip.MustParseAddr("239.255.77.1"), uint16(port))}
		if checkPorts(session, "lo").Verdict == Good {
			return session
		}
	}
	t.Fatal("no range of ports is free")
	return transport.Session{}
}

// hold takes a group's port at an address, as a program that does not share it.
func hold(t *testing.T, addr netip.Addr, g transport.Group) {
	t.Helper()
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, g.Addr.Port())))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
}

func TestBusyPortsAreThoseThatAReceiverCannotJoin(t *testing.T) {
	session := freeSession(t)
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: "lo"})
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()

	// Neither another receiver nor a server on one unicast address is in the way.
	hold(t, netip.MustParseAddr("127.0.0.1"), session.RTP(1))
	if err := errors.Join(network.Join(session.RTP(1)), network.Join(session.RTP(2))); err != nil {
		t.Fatal(err)
	}
	last := session.RTCP(wire.MaxGroups - 1)
	expect(t, checkPorts(session, "lo"), Good, fmt.Sprintf("UDP %d to %d", session.Addr.Port(), last.Addr.Port()))

	for _, step := range []struct {
		held    transport.Group
		verdict Verdict
		of      string
	}{
		{last, Warning, fmt.Sprint("group ", wire.MaxGroups-1)},
		{session.RTP(28), Warning, "group 28"},
		{session.RTCP(0), Fault, "the base group"},
		{session.RTP(0), Fault, "the base group"},
	} {
		hold(t, netip.IPv4Unspecified(), step.held)
		if network.Join(step.held) == nil {
			t.Errorf("%v can be joined after all", step.held.Addr)
		}
		expect(t, checkPorts(session, "lo"), step.verdict, fmt.Sprintf("%d, of %s: address already in use", step.held.Addr.Port(), step.of))
	}
	if iface, findings := Network(session, "lo"); iface != "lo" {
		t.Errorf("the interface is blamed for a busy port: %+v", findings)
	}
}
