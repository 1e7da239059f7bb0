package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// testTimeout bounds waits that succeed at once on an idle machine.
const testTimeout = 20 * time.Second

// eachBackend runs test on this system's sockets and on the portable ones.
func eachBackend(t *testing.T, test func(*testing.T, backend)) {
	t.Run("system", func(t *testing.T) { test(t, systemBackend) })
	t.Run("portable", func(t *testing.T) { test(t, portableBackend) })
}

// privateSession is drawn at random so that test runs do not hear each other.
func privateSession() Session {
	addr := netip.AddrFrom4([4]byte{239, 254, byte(1 + rand.N(250)), byte(rand.N(128))})
	return Session{Addr: netip.AddrPortFrom(addr, uint16(20000+2*rand.N(4000)))}
}

func loopbackName(t testing.TB) string {
	t.Helper()
	all, err := net.Interfaces()
	must(t, err)
	i := slices.IndexFunc(all, func(iface net.Interface) bool { return iface.Flags&net.FlagLoopback != 0 })
	if i < 0 {
		t.Fatal("no loopback interface")
	}
	return all[i].Name
}

func openLoopback(t testing.TB, s Session, kind backend) *Multicast {
	t.Helper()
	m, err := openMulticast(MulticastConfig{Session: s, Interface: loopbackName(t)}, kind)
	must(t, err)
	t.Cleanup(func() { must(t, m.Close()) })
	return m
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func text(g Group, s string) Packet { return Packet{To: g.Addr, Data: []byte(s)} }

// collect receives at least n packets, and copies them.
func collect(t testing.TB, m *Multicast, n int) (all []Packet) {
	t.Helper()
	for deadline := m.Now().Add(testTimeout); len(all) < n; {
		packets, err := m.Receive(deadline)
		must(t, err)
		if len(packets) == 0 {
			t.Fatalf("%d of %d packets arrived", len(all), n)
		}
		for _, p := range packets {
			p.Data = slices.Clone(p.Data)
			all = append(all, p)
		}
	}
	return all
}

// expectOnly fails unless exactly the given texts arrive, in any order.
func expectOnly(t *testing.T, m *Multicast, want ...string) {
	t.Helper()
	packets := collect(t, m, len(want))
	stray, err := m.Receive(m.Now().Add(50 * time.Millisecond))
	must(t, err)
	var got []string
	for _, p := range append(packets, stray...) {
		got = append(got, string(p.Data))
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Fatalf("received %q, want %q", got, want)
	}
}

// numbered returns n packets, dealt round the first groups of s.
func numbered(s Session, groups, n int) []Packet {
	packets := make([]Packet, n)
	for i := range packets {
		packets[i] = Packet{To: s.RTP(i * 7 % groups).Addr, Data: binary.BigEndian.AppendUint16(nil, uint16(i)), Class: uint8(i << 2)}
	}
	return packets
}

func TestSixtyGroupsArriveWithAddressesAndTimes(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m := openLoopback(t, s, kind)
		for n := range 60 {
			must(t, m.Join(s.RTP(n)))
			must(t, m.Join(s.RTP(n)))
		}
		sent, previous := numbered(s, 60, 600), m.Now()
		must(t, m.Send(sent))
		seen := make(map[uint16]bool)
		for _, p := range collect(t, m, len(sent)) {
			i := binary.BigEndian.Uint16(p.Data)
			if seen[i] || p.To != sent[i].To || !p.From.Addr().IsLoopback() {
				t.Fatalf("packet %d for %s came from %s to %s (a repeat: %t)", i, sent[i].To, p.From, p.To, seen[i])
			}
			if len(seen) > 0 && p.Time.Before(previous) || p.Time.After(m.Now()) {
				t.Fatalf("packet %d is stamped %v, after one at %v", i, p.Time, previous)
			}
			seen[i], previous = true, p.Time
		}
	})
}

// holdPort binds g's port as another program would, without sharing it.
func holdPort(t *testing.T, g Group) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: int(g.Addr.Port())})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func portInUse(g Group) string { return fmt.Sprintf("UDP port %d is in use", g.Addr.Port()) }

func expectPortInUse(t *testing.T, m *Multicast, g Group) {
	t.Helper()
	if err := m.Join(g); err == nil || !strings.Contains(err.Error(), portInUse(g)) {
		t.Fatalf("joining gave %v, want %q", err, portInUse(g))
	}
}

func TestPortInUseCostsOnlyItsOwnGroup(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m := openLoopback(t, s, kind)
		before, held, after := s.RTP(0), s.RTP(1), s.RTP(2)
		all := []Packet{text(before, "before"), text(held, "held"), text(after, "after")}
		other := holdPort(t, held)

		must(t, m.Join(before))
		expectPortInUse(t, m, held)
		expectPortInUse(t, m, held)
		must(t, m.Join(after))
		must(t, m.Send(all))
		expectOnly(t, m, "before", "after")
		if trouble := m.Trouble(); trouble != "" {
			t.Errorf("a refused join left trouble: %s", trouble)
		}
		must(t, m.Leave(held))

		must(t, other.Close())
		must(t, m.Join(held))
		must(t, m.Send(all))
		expectOnly(t, m, "before", "held", "after")
	})
}

func TestOtherTrafficOnThePortStaysOut(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		mine := s.RTP(0)
		theirs := Group{Addr: netip.AddrPortFrom(mine.Addr.Addr().Next(), mine.Addr.Port())}
		unicast := Group{Addr: netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), mine.Addr.Port())}
		a, b := openLoopback(t, s, kind), openLoopback(t, s, kind)
		must(t, a.Join(mine))
		must(t, b.Join(mine))
		must(t, b.Join(theirs))
		must(t, a.Send([]Packet{text(unicast, "unicast"), text(theirs, "theirs"), text(mine, "shared")}))
		expectOnly(t, a, "shared")
		expectOnly(t, b, "shared", "theirs")
	})
}

func TestLeaveDiscardsWhatIsQueued(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m, base, top := openLoopback(t, s, kind), s.RTP(0), s.RTP(1)
		must(t, m.Join(base))
		must(t, m.Join(top))
		must(t, m.Send([]Packet{text(top, "queued"), text(base, "kept")}))
		must(t, m.Leave(top))
		must(t, m.Leave(top))
		must(t, m.Send([]Packet{text(top, "left")}))
		expectOnly(t, m, "kept")
		must(t, m.Join(top))
		must(t, m.Send([]Packet{text(top, "rejoined")}))
		expectOnly(t, m, "rejoined")
	})
}

func TestSourceFilter(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		right, wrong := privateSession(), Session{}
		right.Source = netip.MustParseAddr("127.0.0.1")
		wrong.Addr, wrong.Source = right.Addr, netip.MustParseAddr("127.0.0.9")
		a, b := openLoopback(t, right, kind), openLoopback(t, wrong, kind)
		must(t, a.Join(right.RTP(0)))
		must(t, b.Join(wrong.RTP(0)))
		must(t, a.Send([]Packet{text(right.RTP(0), "hello")}))
		expectOnly(t, a, "hello")
		expectOnly(t, b)
	})
}

func TestDeadlineAndWake(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		m := openLoopback(t, privateSession(), kind)
		returnsEarly := func(deadline time.Time) bool {
			_, err := m.Receive(deadline)
			must(t, err)
			return m.Now().Before(deadline)
		}
		if returnsEarly(time.Time{}) || returnsEarly(m.Now().Add(20*time.Millisecond)) {
			t.Error("Receive returned before its deadline")
		}
		m.Wake()
		if !returnsEarly(m.Now().Add(testTimeout)) {
			t.Error("a Wake before Receive was lost")
		}
		for range 1000 {
			go m.Wake()
			if !returnsEarly(m.Now().Add(testTimeout)) {
				t.Fatal("a Wake during Receive was lost")
			}
		}
	})
}

func TestOverlongDatagramArrivesEmpty(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m := openLoopback(t, s, kind)
		must(t, m.Join(s.RTP(0)))
		long := text(s.RTP(0), strings.Repeat("x", maxDatagram+1))
		if m.Send([]Packet{long}) == nil {
			t.Error("Send accepted an overlong packet")
		}
		_, err := m.conn.WriteToUDPAddrPort(long.Data, long.To)
		must(t, err)
		expectOnly(t, m, "")
	})
}

func TestRefusedPacketDoesNotStopTheRest(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m := openLoopback(t, s, kind)
		must(t, m.Join(s.RTP(0)))
		noPort := Group{Addr: netip.AddrPortFrom(s.Addr.Addr(), 0)}
		must(t, m.Send([]Packet{text(s.RTP(0), "before"), text(noPort, "refused"), text(s.RTP(0), "after")}))
		expectOnly(t, m, "before", "after")
		if !slices.Equal(m.Refused(), []int{1}) {
			t.Errorf("it says that %v were refused", m.Refused())
		}
		if must(t, m.Send([]Packet{text(s.RTP(0), "next")})); len(m.Refused()) > 0 {
			t.Errorf("%v are still refused in the next batch", m.Refused())
		}
	})
}

func TestUseAfterClose(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		s := privateSession()
		m := openLoopback(t, s, kind)
		must(t, m.Join(s.RTP(0)))
		must(t, m.Close())
		m.Wake()
		_, received := m.Receive(m.Now())
		for _, err := range []error{received, m.Join(s.RTP(1)), m.Send([]Packet{text(s.RTP(0), "late")})} {
			if !errors.Is(err, net.ErrClosed) {
				t.Errorf("got %v, want net.ErrClosed", err)
			}
		}
	})
}

func TestOpenExplainsRefusals(t *testing.T) {
	s, lo := privateSession(), loopbackName(t)
	foreign := Session{Addr: s.Addr, Source: netip.MustParseAddr("192.0.2.77")}
	for want, c := range map[string]MulticastConfig{
		"not a multicast address":        {Interface: lo},
		"TTL 256":                        {Session: s, Interface: lo, TTL: 256},
		`"nowhere0": choose from`:        {Session: s, Interface: "nowhere0"},
		"not an address of this machine": {Session: foreign, Interface: lo, Sender: true},
	} {
		if _, err := OpenMulticast(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func BenchmarkJoinAndLeave(b *testing.B) {
	s := privateSession()
	m := openLoopback(b, s, systemBackend)
	for b.Loop() {
		must(b, m.Join(s.RTP(0)))
		must(b, m.Leave(s.RTP(0)))
	}
}

func BenchmarkDeadline(b *testing.B) {
	m := openLoopback(b, privateSession(), systemBackend)
	var late []time.Duration
	for b.Loop() {
		deadline := m.Now().Add(time.Millisecond + rand.N(4*time.Millisecond))
		_, err := m.Receive(deadline)
		must(b, err)
		late = append(late, time.Since(deadline))
	}
	slices.Sort(late)
	b.ReportMetric(float64(late[len(late)/2].Microseconds()), "median-µs-late")
}
