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
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// checkGap fails unless the longest time for which a receiver got nothing, since before
// a fault, is short.
func checkGap(t *testing.T, name string, v *sim.Viewer) {
	t.Helper()
	const maxGap = 3 // seconds
	reports := v.Since(5 * second)
	flowed, gap := reports[0], 0.0
	for _, r := range reports {
		gap = max(gap, r.Time-flowed.Time)
		if r.Packets > flowed.Packets {
			flowed = r
		}
	}
	t.Logf("%s: a gap of %.2f s", name, gap)
	if gap > maxGap {
		t.Errorf("%s: want a gap of at most %v s", name, maxGap)
	}
}

func TestRecoveryFromARestartOfTheRelay(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		viewers := map[string]*sim.Viewer{
			"ARQ":    w.watch(sim.UnicastLink(0, 0.1, 40*ms), tunnel.Auto, sim.Options{}),
			"LR-PET": w.watch(sim.UnicastLink(0, 0.1, 40*ms), tunnel.LRPET, sim.Options{}),
		}
		w.RunUntil(7 * second)
		before := w.stats.Sent
		w.stop()
		w.startRelay(7*second+500*ms, server.Config{})
		w.RunUntil(8 * second)
		if w.stats.Sent >= before {
			t.Fatal("the relay has not restarted")
		}
		w.RunUntil(length)
		for name, v := range viewers {
			checkGap(t, name, v)
			checkLevel(t, name, v, 5)
			checkRepair(t, name, v)
		}
	})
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

func TestRecoveryFromAChangeOfNATPort(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{MaxPerAddress: 1})
		router := &nat{Host: w.host, port: 1000}
		w.network = router
		v := w.watch(sim.UnicastLink(0, 0.1, 40*ms), tunnel.Auto, sim.Options{})
		w.RunUntil(7 * second)
		router.port = 2000
		w.RunUntil(settled)
		strays := router.strays
		w.RunUntil(length)
		checkGap(t, "ARQ", v)
		checkLevel(t, "ARQ", v, 5)
		checkRepair(t, "ARQ", v)
		if strays == 0 || router.strays > strays {
			t.Errorf("the old port had %d packets soon after the change, and %d in all", strays, router.strays)
		}
	})
}

// standardRelay hides from a gateway all that marks a relay as layercast's, and lets it reach
// that relay only by discovery and unpadded requests.
type standardRelay struct {
	*simnet.Host
	t             *testing.T
	anycast, real netip.AddrPort
	adverts       []transport.Packet
	requests      int
	ignoresLeaves bool
}

func (n *standardRelay) Send(packets []transport.Packet) error {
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
		report, err := igmp.ParseReport(m.Body)
		if err != nil || len(report.Extra) > 0 {
			n.t.Errorf("a standard relay was sent %+v, %v", report, err)
		}
		if n.ignoresLeaves {
			for i := range report.Records {
				report.Records[i].Wanted = true
			}
			m.Body = report.Marshal()
			p.Data = m.Append(nil)
		}
	}
	return n.Host.Send([]transport.Packet{p})
}

func (n *standardRelay) Receive(deadline time.Time) ([]transport.Packet, error) {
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

func TestStandardRelayIsDiscoveredAndParityRepairs(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		network := &standardRelay{t: t, real: w.addr, anycast: netip.MustParseAddrPort("192.0.2.1:2268")}
		w.addr = network.anycast
		v := w.watch(sim.UnicastLink(1_500_000, 0.05, 20*ms), tunnel.Auto, sim.Options{Wrap: func(h *simnet.Host) transport.Network {
			network.Host = h
			return network
		}})
		w.RunUntil(settled)
		network.requests = 0
		w.RunUntil(length)
		checkRepair(t, "parity", v)
		if level := v.MeanLevel(settled); level < 4 || v.Last().ParityRate == 0 || w.stats.Resent > 0 {
			t.Errorf("level %.2f, with parity at %d and %d packets resent", level, v.Last().ParityRate, w.stats.Resent)
		}
		if network.requests > 8 {
			t.Errorf("%d requests, where the relay asked for one in 5 s", network.requests)
		}
	})
}

func TestRelayThatIgnoresLeavesIsClimbedWithCare(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		watch := func(rate int) *sim.Viewer {
			return w.watch(sim.UnicastLink(rate, 0, 20*ms), tunnel.Auto, sim.Options{Wrap: func(h *simnet.Host) transport.Network {
				return &standardRelay{Host: h, t: t, real: w.addr, anycast: w.addr, ignoresLeaves: true}
			}})
		}
		wide, narrow := watch(5_000_000), watch(450_000)
		w.RunUntil(length)
		checkLevel(t, "wide", wide, 5)
		checkLevel(t, "narrow", narrow, 3)
		if dropped := narrow.Dropped(settled); dropped > 0.02 {
			t.Errorf("the narrow link dropped %.0f%%", 100*dropped)
		}
	})
}

func TestReceiversAreToldWhyNothingComes(t *testing.T) {
	w := newCampus(t, 1, standard(), server.Config{MaxGateways: 1})
	other, _ := transport.ParseSession("239.255.7.1:6000")
	near := sim.UnicastLink(0, 0, 10*ms)
	first := w.watch(near, tunnel.Auto, sim.Options{Config: receiver.Config{Duration: 6 * second}})
	waiting := w.watch(sim.UnicastLink(0, 0, 50*ms), tunnel.Auto, sim.Options{})
	viewers := map[string]*sim.Viewer{
		"no more viewers": waiting,
		"does not serve":  w.watch(near, tunnel.Auto, sim.Options{Config: receiver.Config{Session: other}}),
		"does not answer": w.watch(sim.UnicastLink(0, 1, 10*ms), tunnel.Auto, sim.Options{}),
	}
	w.RunUntil(5 * second)
	for want, v := range viewers {
		if stats := v.Last(); !strings.Contains(stats.Trouble, want) || stats.Packets > 0 {
			t.Errorf("want %q, got %d packets and %q", want, stats.Packets, stats.Trouble)
		}
	}
	w.RunUntil(10 * second)
	if stats := waiting.Last(); first.Last().Frames == 0 || stats.State != receiver.Playing || stats.Trouble != "" {
		t.Errorf("once a place is free: %+v", stats)
	}
}

func TestReceiverPlansWithinTheRelaysCap(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{MaxRate: 400_000})
		v := w.watch(sim.UnicastLink(0, 0, 10*ms), tunnel.Auto, sim.Options{})
		w.RunUntil(18 * second)
		if lost, _ := v.Unrepaired(settled); v.MeanLevel(settled) != 3 || lost > 0 {
			t.Errorf("level %.2f, and %d packets lost", v.MeanLevel(settled), lost)
		}
	})
}
