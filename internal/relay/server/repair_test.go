package server_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func TestReceiversFindTheirLevelAndAreRepaired(t *testing.T) {
	cases := []struct {
		name   string
		link   simnet.LinkConfig
		scheme tunnel.Scheme
		level  int
		repair string // its kind, on a link that loses packets
	}{
		{"clean", sim.UnicastLink(0, 0, 10*ms), tunnel.Auto, 5, ""},
		{"narrow", sim.UnicastLink(700_000, 0, 40*ms), tunnel.Auto, 4, ""},
		{"very narrow", sim.UnicastLink(180_000, 0, 20*ms), tunnel.Auto, 2, ""},
		{"lossy", sim.UnicastLink(900_000, 0.2, 40*ms), tunnel.Auto, 4, "ARQ"},
		{"far", sim.UnicastLink(400_000, 0.05, 100*ms), tunnel.Auto, 3, "ARQ"},
		{"LR-PET", sim.UnicastLink(1_100_000, 0.2, 150*ms), tunnel.LRPET, 4, "LR-PET"},
	}
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, standard(), server.Config{})
		var viewers []*sim.Viewer
		for _, c := range cases {
			viewers = append(viewers, w.watch(c.link, c.scheme, sim.Options{}))
		}
		w.RunUntil(length)
		for i, c := range cases {
			v := viewers[i]
			checkLevel(t, c.name, v, c.level)
			if dropped := v.Dropped(settled); dropped > 0.01 {
				t.Errorf("%s: the queue dropped %.1f%%", c.name, 100*dropped)
			}
			shortest, longest := v.DelayRange(settled)
			if longest-shortest > 100 {
				t.Errorf("%s: the delay moved between %.0f and %.0f ms", c.name, shortest, longest)
			}
			if c.repair != "" {
				checkRepair(t, c.repair, v)
			} else if lost, _ := v.Unrepaired(settled); lost > 0 || longest > 60 {
				t.Errorf("%s: %d packets lost, and a delay of %.0f ms", c.name, lost, longest)
			}
			if stats := v.Last(); stats.Rejected > 0 || stats.Trouble != "" {
				t.Errorf("%s: %d packets rejected; %s", c.name, stats.Rejected, stats.Trouble)
			}
		}
	})
}

// comparison sets schemes side by side, on level 4 (512k) under one rate limit.
type comparison struct {
	loss               float64 // both ways
	roundTrip, latency time.Duration
	limit              int
}

// run returns a receiver for each scheme.
func (c comparison) run(t testing.TB, seed uint64, schemes ...tunnel.Scheme) (viewers []*sim.Viewer) {
	t.Helper()
	w := newCampus(t, seed, standard(), server.Config{})
	options := sim.Options{
		Config: receiver.Config{Layers: 4, MaxRate: c.limit, Latency: c.latency, Repair: receiver.RepairNone},
		Decode: true,
	}
	for _, scheme := range schemes {
		viewers = append(viewers, w.watch(sim.UnicastLink(0, c.loss, c.roundTrip/2), scheme, options))
	}
	w.RunUntil(length)
	for i, v := range viewers {
		if rate := v.LinkRate(settled); rate > c.limit*103/100 {
			t.Errorf("scheme %d takes %d bits a second, with a limit of %d", schemes[i], rate, c.limit)
		}
	}
	return viewers
}

// checkLead fails unless the first scheme's picture beats each other's by a margin in
// dB, on average. One run's PSNR hangs on which packets it loses, so even -short makes several.
func (c comparison) checkLead(t *testing.T, margin float64, schemes ...tunnel.Scheme) {
	t.Helper()
	seeds := 6
	if testing.Short() {
		seeds = 3
	}
	psnrs := c.measure(t, seeds, schemes...)
	best := meanOf(psnrs[0])
	for i, scheme := range schemes[1:] {
		other := meanOf(psnrs[1+i])
		t.Logf("scheme %d has %.1f dB, and scheme %d %.1f", schemes[0], psnrs[0], scheme, psnrs[1+i])
		if best < other+margin {
			t.Errorf("scheme %d leads scheme %d by %.2f dB, want %.1f", schemes[0], scheme, best-other, margin)
		}
	}
}

// measure returns the PSNRs of seeds 1 and up, by scheme.
func (c comparison) measure(t testing.TB, seeds int, schemes ...tunnel.Scheme) [][]float64 {
	psnrs := make([][]float64, len(schemes))
	for seed := range uint64(seeds) {
		for i, v := range c.run(t, 1+seed, schemes...) {
			psnrs[i] = append(psnrs[i], v.MeanPSNR(settled))
		}
	}
	return psnrs
}

func meanOf(samples []float64) (mean float64) {
	for _, x := range samples {
		mean += x / float64(len(samples))
	}
	return mean
}

func TestSoftARQBeatsOldestFirstWhenTheRateIsShort(t *testing.T) {
	c := comparison{loss: 0.3, roundTrip: 80 * ms, latency: 400 * ms, limit: 560_000}
	c.checkLead(t, 0.5, tunnel.SoftARQ, tunnel.OldestFirst, tunnel.None)
}

// The receiver follows a standing queue, and the relay keeps packets for as long as the
// receiver waits. Between them, the delay must not creep up.
func TestRelaysOwnQueueStaysWithinTheLatency(t *testing.T) {
	c := comparison{loss: 0.3, roundTrip: 80 * ms, latency: 400 * ms, limit: 560_000}
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		if _, longest := c.run(t, seed, tunnel.OldestFirst)[0].DelayRange(settled); longest > 2*400 {
			t.Errorf("a delay of %.0f ms", longest)
		}
	})
}

func TestRetransmissionImprovesPET(t *testing.T) {
	c := comparison{loss: 0.3, roundTrip: 300 * ms, latency: second, limit: 800_000}
	c.checkLead(t, 0.3, tunnel.LRPET, tunnel.PET)
}

// tooFar has a round trip beyond the latency.
var tooFar = comparison{loss: 0.2, roundTrip: 300 * ms, latency: 250 * ms, limit: 1_000_000}

func TestTheDefaultTurnsToPETWithNoTimeToResend(t *testing.T) {
	tooFar.checkLead(t, 0.5, tunnel.Auto, tunnel.SoftARQ)
}

func TestNothingIsResentTooLate(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		v := tooFar.run(t, seed, tunnel.SoftARQ)[0]
		if lost, left := v.Unrepaired(settled); left < lost || lost < 100 {
			t.Errorf("%d of %d losses were repaired", lost-left, lost)
		}
	})
}

func TestPrivateTalkOverIPv6IsRepairedWithoutTheKey(t *testing.T) {
	const passphrase = "a long passphrase"
	_, source := simnet.Addresses(1)
	session, _ := transport.ParseSession(source.String() + "@[ff35::8000:1]:5004")
	talk := sim.Record(sender.Config{Session: session, Source: newScene(), Rates: rates[:3], Duration: length + second, Passphrase: passphrase})
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := newCampus(t, seed, talk, server.Config{})
		w.addr = netip.AddrPortFrom(w.host.Addr6(), amt.Port)
		var viewers []*sim.Viewer
		for _, scheme := range []tunnel.Scheme{tunnel.SoftARQ, tunnel.LRPET} {
			v := w.watch(sim.UnicastLink(0, 0.1, 30*ms), scheme, sim.Options{Config: receiver.Config{Passphrase: passphrase}})
			v.Host.Link().Tap(func(p transport.Packet, _ bool) {
				if len(p.Data) > wire.MaxDatagram {
					t.Errorf("a datagram of %d bytes", len(p.Data))
				}
			})
			viewers = append(viewers, v)
		}
		w.RunUntil(length)
		for i, name := range []string{"ARQ", "LR-PET"} {
			checkLevel(t, name, viewers[i], 3)
			checkRepair(t, name, viewers[i])
			if rejected := viewers[i].Last().Rejected; rejected > 0 {
				t.Errorf("%s: %d packets rejected", name, rejected)
			}
		}
	})
}
