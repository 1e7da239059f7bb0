package server

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

func FuzzStrangerGetsOneShortAnswerAndCostsNothing(f *testing.F) {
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
		const maxAnswer = 8 + tunnel.RequestExtensionSize // as long as a padded request
		if len(g.sent) > 1 || g.bytesSent() > maxAnswer || g.remembered()+len(g.joined) > 0 {
			t.Fatalf("%d bytes drew %d, and left %d gateways", len(data), g.bytesSent(), g.gateways.len())
		}
	})
}

// Whatever a proven gateway says, it stays within the cap and the session.
func FuzzGateway(f *testing.F) {
	for scheme := tunnel.None; scheme <= tunnel.LRPET; scheme++ {
		sent := tunnel.Feedback{Session: talk, Groups: wire.GroupSet{1}}
		sent.RepairRequest = tunnel.RepairRequest{Scheme: scheme, Budget: wire.MaxRate, Delay: time.Second, Gains: []tunnel.Gain{100}}
		first := sent.Marshal()
		sent.Sequence, sent.Acks.Newest = 1, 5
		f.Add(first, sent.Marshal())
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		const rate = 200_000
		g := newRig(t, Config{MaxRate: rate})
		query, report := g.request(alice), wanting(talk.RTP(0), true)
		for _, sent := range [][]byte{first, second} {
			report.Extra = sent[:min(len(sent), 1000)]
			g.update(alice, query, report)
			for range 50 {
				g.publish(1000)
				g.wait(2 * tick)
			}
		}
		if limit := int(bytesIn(g.now+capBurst, rate)) + 1280; g.bytesSent() > limit {
			t.Fatalf("sent %d bytes, where the cap allows %d", g.bytesSent(), limit)
		}
		for group := range g.joined {
			if _, _, ok := talk.Locate(group.Addr); !ok {
				t.Fatalf("joined %v", group)
			}
		}
	})
}

func TestCookieHoldsForOneAddressAndOneMinute(t *testing.T) {
	g := newRig(t, Config{})
	query, join := g.request(alice), wanting(talk.RTP(0), true)
	g.update(netip.AddrPortFrom(alice.Addr(), 1001), query, join)
	g.update(netip.AddrPortFrom(alice.Addr().Next(), alice.Port()), query, join)
	g.now += 2 * cookiePeriod
	if g.gateways.len() > 0 {
		t.Fatal("another address's cookie was accepted")
	}
	g.update(alice, query, join)
	if g.gateways.len() > 0 {
		t.Fatal("an old cookie was accepted")
	}
	query = g.request(alice)
	g.now += cookiePeriod
	g.update(alice, query, join)
	if g.gateways.len() != 1 {
		t.Fatal("a cookie of the period before was refused")
	}
	g.say(alice, (&amt.Message{Type: amt.Teardown, Nonce: query.Nonce, Gateway: alice}).Append(nil))
	if g.gateways.len() != 1 {
		t.Fatal("a teardown without a cookie was accepted")
	}
}

func TestGroupsAreHeldOnlyWhileWantedAndOnlyIfNamed(t *testing.T) {
	g, bob := newRig(t, Config{}), netip.AddrPortFrom(alice.Addr(), 1001)
	hers, his := g.request(alice), g.request(bob)
	expect := func(when string, groups ...transport.Group) {
		t.Helper()
		if len(g.joined) != len(groups) || slices.ContainsFunc(groups, func(group transport.Group) bool { return !g.joined[group] }) {
			t.Fatalf("%s, the relay holds %v", when, g.joined)
		}
	}
	for _, foreign := range []string{"239.255.44.1:5004", "239.255.42.0:5004", "224.0.0.251:5353"} {
		g.update(alice, hers, wanting(transport.Group{Addr: netip.MustParseAddrPort(foreign)}, true))
	}
	expect("asked for other groups")
	g.update(alice, hers, wanting(talk.RTP(1), true))
	g.update(bob, his, wanting(talk.RTP(1), true))
	g.update(bob, his, wanting(talk.RTP(30), true))
	expect("with two gateways", talk.RTP(1), talk.RTCP(1), talk.RTP(30))
	g.update(bob, his, wanting(talk.RTP(1), false))
	g.update(bob, his, wanting(talk.RTP(30), false))
	g.wait(9 * time.Second)
	expect("when one has left", talk.RTP(1), talk.RTCP(1))
	g.wait(21 * time.Second)
	expect("when the other has been silent for 30 s")
	if g.remembered() > 0 {
		t.Error("a silent gateway is remembered")
	}
}

func TestGatewaysAreCappedInAllAndForEachAddress(t *testing.T) {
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
		query := g.request(from)
		g.update(from, query, wanting(talk.RTP(0), true))
		if (g.gateways.find(from) != nil) != c.admitted || query.Limited == c.admitted {
			t.Errorf("%s: want admitted to be %v", from, c.admitted)
		}
	}
}

func TestRepairRequestsCannotRaiseTheRate(t *testing.T) {
	const rate, requests = 500_000, 8
	g := newRig(t, Config{MaxRate: rate})
	query := g.request(alice)
	sent := tunnel.Feedback{RepairRequest: tunnel.RepairRequest{Scheme: tunnel.SoftARQ, Budget: wire.MaxRate, Delay: tunnel.MaxDelay, Gains: []tunnel.Gain{100}}}
	for step := range 2500 {
		for range requests {
			g.feedBack(alice, query, sent) // says that everything so far was lost
			sent.Acks.Newest = (g.gateways.find(alice).history.next - 1) & tunnel.NumberMask
		}
		if step%10 == 0 {
			g.publish(1000)
		}
		g.wait(tick)
	}
	stats := g.snapshot(g.now)
	if got := 8 * float64(stats.SentBytes) / g.now.Seconds(); got > 1.03*rate || stats.Resent < 300 {
		t.Errorf("sent %.0f bits a second, with %d repairs", got, stats.Resent)
	}
	if taken := 2500*requests - stats.Rejected; float64(taken) > g.now.Seconds()*updatesPerSecond+updateBurst+1 {
		t.Errorf("%d requests were acted on", taken)
	}
}

func TestNewTunnelIgnoresAcknowledgementsOfTheOneBefore(t *testing.T) {
	g := newRig(t, Config{})
	query := g.request(alice)
	sent := tunnel.Feedback{RepairRequest: tunnel.RepairRequest{Scheme: tunnel.SoftARQ, Budget: wire.MaxRate}}
	open := func() *sentHistory {
		g.feedBack(alice, query, sent)
		for range 10 {
			g.publish(100)
		}
		g.wait(300 * time.Millisecond)
		return &g.gateways.find(alice).history
	}
	last := open().next - 1
	g.remove(g.gateways.find(alice))
	history := open()
	sent.Acks.Add(last)
	g.feedBack(alice, query, sent)
	if history.roundTrip != 0 || history.loss() > 0 {
		t.Errorf("a round trip of %v, and a loss of %.2f", history.roundTrip, history.loss())
	}
}

func TestBusyPortStopsOnlyItsGroupAndIsTriedAgain(t *testing.T) {
	g := newRig(t, Config{})
	g.busy = talk.RTP(30)
	query := g.request(alice)
	g.update(alice, query, wanting(talk.RTP(30), true))
	g.update(alice, query, wanting(talk.RTP(0), true))
	g.publish(100)
	if stats := g.snapshot(g.now); stats.Sent != 1 || !strings.Contains(stats.Trouble, "busy") {
		t.Errorf("with a busy port: %+v", stats)
	}
	g.busy = transport.Group{}
	g.wait(5 * time.Second)
	if stats := g.snapshot(g.now); !g.joined[talk.RTP(30)] || stats.Trouble != "" {
		t.Errorf("once the port is free: %+v", stats)
	}
}

func TestSendsAreBatchedOverGateways(t *testing.T) {
	const gateways = 3 * sendBatch
	g := newRig(t, Config{MaxPerAddress: gateways})
	for port := range uint16(gateways) {
		from := netip.AddrPortFrom(alice.Addr(), 1+port)
		g.update(from, g.request(from), wanting(talk.RTP(0), true))
	}
	g.sent, g.sends = nil, 0
	g.publish(100)
	if len(g.sent) != gateways || g.sends != 3 {
		t.Errorf("%d packets left in %d calls", len(g.sent), g.sends)
	}
}
