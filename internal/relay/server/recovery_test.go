package server_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// gap returns the longest time for which a viewer received nothing.
func (v *viewer) gap(from time.Duration) (longest float64) {
	reports := v.since(from)
	flowed := reports[0]
	for _, r := range reports {
		if longest = max(longest, r.Time-flowed.Time); r.Packets > flowed.Packets {
			flowed = r
		}
	}
	return longest
}

func TestRestartOfTheRelayHealsWithinFiveSeconds(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{})
	viewers := []*viewer{
		w.watch(home(0, 0.1, 40*ms), viewer{blind: true}),
		w.watch(home(0, 0.1, 40*ms), viewer{blind: true, scheme: tunnel.LRPET}),
	}
	w.run(7 * second)
	w.stop()
	w.startRelay(7*second+500*ms, server.Config{})
	w.run(22 * second)
	for _, v := range viewers {
		gap, o := v.gap(5*second), v.outcome()
		if t.Logf("scheme %d: a gap of %.2f s", v.scheme, gap); gap < 0.5 || gap > 5 || o.level < 4.5 || o.repaired < o.lost*8/10 {
			t.Errorf("then %+v", o)
		}
	}
}

// nat gives each datagram that reaches the relay the port of the present mapping,
// and passes back only what is sent to that port.
type nat struct {
	*simnet.Host
	port   uint16
	strays int // sent to another
}

func (n *nat) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := n.Host.Receive(deadline)
	for i, p := range packets {
		if !p.To.Addr().IsMulticast() {
			packets[i].From = netip.AddrPortFrom(p.From.Addr(), n.port)
		}
	}
	return packets, err
}

func (n *nat) Send(packets []transport.Packet) error {
	passed := slices.DeleteFunc(slices.Clone(packets), func(p transport.Packet) bool { return p.To.Port() != n.port })
	n.strays += len(packets) - len(passed)
	return n.Host.Send(passed)
}

func TestChangeOfNATPortHealsWithinFiveSeconds(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{MaxPerAddress: 1})
	router := &nat{Host: w.host, port: 1000}
	w.network = router
	v := w.watch(home(0, 0.1, 40*ms), viewer{blind: true})
	w.run(7 * second)
	router.port = 2000
	w.run(12 * second)
	strays := router.strays
	w.run(22 * second)
	gap, o := v.gap(5*second), v.outcome()
	if t.Logf("a gap of %.2f s", gap); gap > 5 || o.level < 4.5 || o.repaired < o.lost*9/10 {
		t.Errorf("then %+v", o)
	}
	if strays == 0 || router.strays > strays {
		t.Errorf("the old port had %d packets in five seconds, and %d in all", strays, router.strays)
	}
}

// plain hides from a gateway all that marks a relay as layercast's, and lets it reach
// that relay only by discovery and unpadded requests.
type plain struct {
	*simnet.Host
	t             *testing.T
	anycast, real netip.AddrPort
	adverts       []transport.Packet
	requests      int
}

func (n *plain) Send(packets []transport.Packet) error {
	p := packets[0]
	m, _ := amt.Parse(p.Data)
	switch {
	case m.Type == amt.Discovery && p.To == n.anycast:
		advert := amt.Message{Type: amt.Advertisement, Nonce: m.Nonce, Relay: n.real.Addr()}
		n.adverts = append(n.adverts, transport.Packet{From: n.anycast, Data: advert.Append(nil), Time: n.Now()})
	case m.Type == amt.Request && len(m.Body) > 0:
		return nil
	case m.Type == amt.Request:
		n.requests++
		p.Data = append(p.Data, make([]byte, tunnel.RequestExtensionSize)...)
	case m.Type == amt.Update:
		if report, err := igmp.ParseReport(m.Body); err != nil || len(report.Extra) > 0 {
			n.t.Errorf("a plain relay was sent %+v, %v", report, err)
		}
	}
	return n.Host.Send([]transport.Packet{p})
}

func (n *plain) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := n.Host.Receive(deadline)
	for i, p := range packets {
		if m, _ := amt.Parse(p.Data); m.Type == amt.Query {
			m.Body, m.Gateway = (&igmp.GeneralQuery{Interval: 5 * second}).Marshal(), netip.AddrPort{}
			packets[i].Data = m.Append(nil)
		}
	}
	packets, n.adverts = append(n.adverts, packets...), nil
	return packets, err
}

func TestPlainRelayIsDiscoveredAndParityRepairs(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{})
	network := &plain{t: t, real: w.addr, anycast: netip.MustParseAddrPort("192.0.2.1:2268")}
	w.addr = network.anycast
	v := w.watch(home(1_500_000, 0.05, 20*ms), viewer{blind: true, wrap: func(h *simnet.Host) transport.Network {
		network.Host = h
		return network
	}})
	w.run(settled)
	requests := network.requests
	w.run(length)
	if o := v.outcome(); o.level < 4 || o.lost < 20 || o.repaired < o.lost*6/10 || v.last().ParityRate == 0 || w.stats.Resent > 0 {
		t.Errorf("%+v, with parity at %d and %d packets resent", o, v.last().ParityRate, w.stats.Resent)
	}
	if requests = network.requests - requests; requests > 8 {
		t.Errorf("%d requests, where the relay asked for one in 5 s", requests)
	}
}

func TestViewersAreToldWhyNothingComes(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{MaxGateways: 1})
	other, _ := transport.ParseSession("239.255.7.1:6000")
	first := w.watch(home(0, 0, 10*ms), viewer{blind: true, Config: receiver.Config{Duration: 6 * second}})
	waiting := w.watch(home(0, 0, 50*ms), viewer{blind: true})
	viewers := map[string]*viewer{
		"no more viewers": waiting,
		"does not serve":  w.watch(home(0, 0, 10*ms), viewer{blind: true, Config: receiver.Config{Session: other}}),
		"does not answer": w.watch(home(0, 1, 10*ms), viewer{blind: true}),
	}
	w.run(5 * second)
	for want, v := range viewers {
		if stats := v.last(); !strings.Contains(stats.Trouble, want) || stats.Packets > 0 {
			t.Errorf("want %q, got %d packets and %q", want, stats.Packets, stats.Trouble)
		}
	}
	w.run(10 * second)
	if stats := waiting.last(); first.last().Frames == 0 || stats.State != receiver.Playing || stats.Trouble != "" {
		t.Errorf("once a place is free: %+v", stats)
	}
}

func TestReceiverPlansWithinTheRelaysCap(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{MaxRate: 400_000})
	v := w.watch(home(0, 0, 10*ms), viewer{blind: true})
	w.run(18 * second)
	if o := v.outcome(); o.level != 3 || o.lost > 0 {
		t.Errorf("%+v", o)
	}
}
