package server

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

var (
	talk, _ = transport.ParseSession(transport.DefaultSession)
	local   = netip.MustParseAddrPort("192.0.2.1:2268")
	alice   = netip.MustParseAddrPort("198.51.100.1:1000")
)

// rig drives a relay by hand, and is its network upstream.
type rig struct {
	transport.Network
	*Relay
	now    time.Duration
	sent   []transport.Packet
	joined map[transport.Group]bool
	serial uint16
}

func newRig(t testing.TB, c Config) *rig {
	c.Sessions = []transport.Session{talk}
	r, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	g := &rig{Relay: r, joined: map[transport.Group]bool{}}
	r.out.send = func(packets []transport.Packet) {
		for _, p := range packets {
			p.Data = slices.Clone(p.Data)
			g.sent = append(g.sent, p)
		}
	}
	return g
}

func (g *rig) Join(group transport.Group) error  { g.joined[group] = true; return nil }
func (g *rig) Leave(group transport.Group) error { delete(g.joined, group); return nil }

func (g *rig) wait(d time.Duration) {
	for end := g.now + d; g.now < end; g.now += tick {
		g.step(g.now)
		g.sources[0].hold(g, g.now)
	}
}

func (g *rig) say(from netip.AddrPort, data []byte) {
	g.hear(&transport.Packet{From: from, To: local, Data: data}, g.now)
	g.sources[0].hold(g, g.now)
}

// greet returns the relay's query.
func (g *rig) greet(from netip.AddrPort) amt.Message {
	g.say(from, (&amt.Message{Type: amt.Request, Nonce: 1, Body: tunnel.RequestExtension(talk)}).Append(nil))
	query, _ := amt.Parse(g.sent[len(g.sent)-1].Data)
	return query
}

func (g *rig) report(from netip.AddrPort, query amt.Message, report igmp.Report) {
	g.say(from, (&amt.Message{Type: amt.Update, MAC: query.MAC, Nonce: query.Nonce, Body: report.Marshal()}).Append(nil))
}

func wanting(group transport.Group, wanted bool) igmp.Report {
	return igmp.Report{Records: []igmp.Record{{Group: group.Addr.Addr(), Wanted: wanted}}}
}

func (g *rig) note(from netip.AddrPort, query amt.Message, note tunnel.Feedback) {
	g.serial++
	note.Sequence, note.Session = g.serial, talk
	note.Groups.Set(0, true)
	report := wanting(talk.RTP(0), true)
	report.Extra = note.Marshal()
	g.report(from, query, report)
}

// publish sends a packet of the base layer.
func (g *rig) publish(size int) {
	data, _ := new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &wire.Packet{Type: wire.LayerType(0), Payload: make([]byte, size)})
	p := transport.Packet{From: netip.MustParseAddrPort("192.0.2.7:1"), To: talk.Addr, Data: data, Time: time.Time{}.Add(g.now)}
	g.forward(g.sources[0], []transport.Packet{p}, time.Time{}, g.now)
}

func (g *rig) bytesSent() (bytes int) {
	for _, p := range g.sent {
		bytes += len(p.Data)
	}
	return bytes
}

func FuzzStrangerGetsNoMoreThanItSentAndCostsNothing(f *testing.F) {
	report := wanting(talk.RTP(0), true)
	for _, size := range []int{0, 3, 4, 60, 68, 100, tunnel.RequestExtensionSize} {
		for _, m := range []amt.Message{{Type: amt.Discovery}, {Type: amt.Request}, {Type: amt.Request, MLD: true}} {
			m.Body = make([]byte, size)
			f.Add(m.Append(nil))
		}
	}
	f.Add((&amt.Message{Type: amt.Update, Body: report.Marshal()}).Append(nil))
	f.Add((&amt.Message{Type: amt.Teardown, Gateway: alice}).Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		g := newRig(t, Config{})
		g.say(alice, data)
		g.publish(100)
		if g.bytesSent() > len(data) || len(g.gateways)+len(g.perAddress)+len(g.joined) > 0 {
			t.Fatalf("%d bytes drew %d, and left %d gateways", len(data), g.bytesSent(), len(g.gateways))
		}
	})
}

// Whatever a proven gateway says, it stays within the cap and the session.
func FuzzViewer(f *testing.F) {
	for scheme := tunnel.None; scheme <= tunnel.LRPET; scheme++ {
		note := tunnel.Feedback{Session: talk, Scheme: scheme, Budget: wire.MaxRate, Delay: time.Second, Gains: []tunnel.Gain{100}, Groups: tunnel.Groups{1}}
		first := note.Marshal()
		note.Sequence, note.Acks.Newest = 1, 5
		f.Add(first, note.Marshal())
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		const rate = 200_000
		g := newRig(t, Config{MaxRate: rate})
		query, report := g.greet(alice), wanting(talk.RTP(0), true)
		for _, note := range [][]byte{first, second} {
			report.Extra = note[:min(len(note), 1000)]
			g.report(alice, query, report)
			for range 50 {
				g.publish(1000)
				g.wait(2 * tick)
			}
		}
		if most := int(bytesIn(g.now+capBurst, rate)) + 1280; g.bytesSent() > most {
			t.Fatalf("sent %d bytes, where the cap allows %d", g.bytesSent(), most)
		}
		for group := range g.joined {
			if _, _, ok := talk.Locate(group.Addr); !ok {
				t.Fatalf("joined %v", group)
			}
		}
	})
}

func TestProofHoldsForOneAddressAndOneMinute(t *testing.T) {
	g := newRig(t, Config{})
	query, join := g.greet(alice), wanting(talk.RTP(0), true)
	g.report(netip.AddrPortFrom(alice.Addr(), 1001), query, join)
	g.report(netip.AddrPortFrom(alice.Addr().Next(), alice.Port()), query, join)
	if g.now += 2 * macPeriod; len(g.gateways) > 0 {
		t.Fatal("another address's proof was accepted")
	}
	if g.report(alice, query, join); len(g.gateways) > 0 {
		t.Fatal("an old proof was accepted")
	}
	query = g.greet(alice)
	g.now += macPeriod
	if g.report(alice, query, join); len(g.gateways) != 1 {
		t.Fatal("a proof from just before the MAC changed was refused")
	}
	if g.say(alice, (&amt.Message{Type: amt.Teardown, Nonce: query.Nonce, Gateway: alice}).Append(nil)); len(g.gateways) != 1 {
		t.Fatal("a teardown without proof was accepted")
	}
}

func TestGroupsAreHeldOnlyWhileWantedAndOnlyIfNamed(t *testing.T) {
	g, bob := newRig(t, Config{}), netip.AddrPortFrom(alice.Addr(), 1001)
	hers, his := g.greet(alice), g.greet(bob)
	expect := func(when string, groups ...transport.Group) {
		t.Helper()
		if len(g.joined) != len(groups) || slices.ContainsFunc(groups, func(group transport.Group) bool { return !g.joined[group] }) {
			t.Fatalf("%s, the relay holds %v", when, g.joined)
		}
	}
	for _, foreign := range []string{"239.255.44.1:5004", "239.255.42.0:5004", "224.0.0.251:5353"} {
		g.report(alice, hers, wanting(transport.Group{Addr: netip.MustParseAddrPort(foreign)}, true))
	}
	expect("asked for other groups")
	g.report(alice, hers, wanting(talk.RTP(1), true))
	g.report(bob, his, wanting(talk.RTP(1), true))
	g.report(bob, his, wanting(talk.RTP(30), true))
	expect("with two gateways", talk.RTP(1), talk.RTCP(1), talk.RTP(30))
	g.report(bob, his, wanting(talk.RTP(1), false))
	g.report(bob, his, wanting(talk.RTP(30), false))
	g.wait(10 * time.Second)
	expect("when one has left", talk.RTP(1), talk.RTCP(1))
	g.wait(20 * time.Second)
	if expect("when the other has been silent for 30 s"); len(g.gateways)+len(g.perAddress) > 0 {
		t.Error("a silent gateway is remembered")
	}
}

func TestViewersAreCappedInAllAndForEachAddress(t *testing.T) {
	g := newRig(t, Config{MaxGateways: 5, MaxPerAddress: 2})
	for _, c := range []struct {
		from     string
		admitted bool
	}{
		{"198.51.100.1:1", true}, {"198.51.100.1:2", true}, {"198.51.100.1:3", false},
		{"[2001:db8::1]:1", true}, {"[2001:db8::2]:1", true}, {"[2001:db8::3]:1", false},
		{"[2001:db8:0:1::1]:1", true}, {"198.51.100.2:1", false},
	} {
		from := netip.MustParseAddrPort(c.from)
		query := g.greet(from)
		if g.report(from, query, wanting(talk.RTP(0), true)); (g.gateways[from] != nil) != c.admitted || query.Limited == c.admitted {
			t.Errorf("%s: want admitted to be %v", from, c.admitted)
		}
	}
}

func TestRepairRequestsCannotRaiseTheRate(t *testing.T) {
	const rate, requests = 500_000, 8
	g := newRig(t, Config{MaxRate: rate})
	query := g.greet(alice)
	note := tunnel.Feedback{Scheme: tunnel.SoftARQ, Budget: wire.MaxRate, Delay: tunnel.MaxDelay, Gains: []tunnel.Gain{100}}
	for step := range 2500 {
		for range requests {
			g.note(alice, query, note) // says that everything so far was lost
			note.Acks.Newest = (g.gateways[alice].sentHistory.next - 1) & tunnel.NumberMask
		}
		if step%10 == 0 {
			g.publish(1000)
		}
		g.wait(tick)
	}
	if got := 8 * float64(g.stats.SentBytes) / g.now.Seconds(); got > 1.03*rate || g.stats.Resent < 300 {
		t.Errorf("sent %.0f bits a second, with %d repairs", got, g.stats.Resent)
	}
	if taken := 2500*requests - g.stats.Rejected; float64(taken) > g.now.Seconds()*updatesPerSecond+updateBurst+1 {
		t.Errorf("%d requests were acted on", taken)
	}
}
