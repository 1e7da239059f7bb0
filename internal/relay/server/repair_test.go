package server_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func TestViewersFindTheirLevelAndAreMended(t *testing.T) {
	w := newWorld(t, 1, standard(), server.Config{})
	cases := map[string]struct {
		viewer   *viewer
		level    float64
		repaired float64 // least share
	}{
		"clean":       {w.watch(home(0, 0, 10*ms), viewer{blind: true}), 5, 0},
		"narrow":      {w.watch(home(700_000, 0, 40*ms), viewer{blind: true}), 4, 0},
		"very narrow": {w.watch(home(180_000, 0, 20*ms), viewer{blind: true}), 2, 0},
		"lossy":       {w.watch(home(900_000, 0.2, 40*ms), viewer{blind: true}), 4, 0.97},
		"far":         {w.watch(home(400_000, 0.05, 100*ms), viewer{blind: true}), 3, 0.85},
		"LR-PET":      {w.watch(home(1_100_000, 0.2, 150*ms), viewer{blind: true, scheme: tunnel.LRPET}), 4, 0.85},
	}
	w.run(length)
	for name, c := range cases {
		o := c.viewer.outcome()
		t.Logf("%s: %+v", name, o)
		if o.level < c.level-0.2 || o.level > c.level+0.2 || o.dropped > 0.01 || float64(o.repaired) < c.repaired*float64(o.lost) {
			t.Errorf("%s should hold level %v, drop at most 1%% and repair %v", name, c.level, c.repaired)
		}
		if (c.repaired > 0) != (o.lost > 10) || c.repaired == 0 && o.delay > 60 || o.delayGap > 100 {
			t.Errorf("%s should have a steady delay, and a short one if it loses nothing", name)
		}
		if stats := c.viewer.last(); stats.Rejected > 0 || stats.Trouble != "" {
			t.Errorf("%s: %d packets rejected; %s", name, stats.Rejected, stats.Trouble)
		}
	}
}

// compare returns each scheme's outcome for level 4 under one rate limit.
func compare(t testing.TB, l simnet.LinkConfig, limit int, latency time.Duration, schemes ...tunnel.Scheme) map[tunnel.Scheme]outcome {
	t.Helper()
	w, viewers := newWorld(t, 1, standard(), server.Config{}), map[tunnel.Scheme]*viewer{}
	for _, scheme := range schemes {
		viewers[scheme] = w.watch(l, viewer{scheme: scheme, Config: receiver.Config{Layers: 4, MaxRate: limit, Latency: latency, Repair: receiver.RepairNone}})
	}
	w.run(length)
	outcomes := map[tunnel.Scheme]outcome{}
	for scheme, v := range viewers {
		outcomes[scheme] = v.outcome()
		if outcomes[scheme].rate > limit*103/100 {
			t.Errorf("scheme %d exceeds the limit of %d: %+v", scheme, limit, outcomes[scheme])
		}
	}
	return outcomes
}

func TestSoftARQBeatsOldestFirstWhenTheRateIsShort(t *testing.T) {
	o := compare(t, home(0, 0.3, 40*ms), 560_000, 400*ms, tunnel.None, tunnel.OldestFirst, tunnel.SoftARQ)
	if soft := o[tunnel.SoftARQ].psnr; soft < o[tunnel.OldestFirst].psnr+0.5 || soft < o[tunnel.None].psnr+0.5 {
		t.Errorf("soft ARQ should lead by half a decibel: %+v", o)
	}
}

func TestRetransmissionImprovesPET(t *testing.T) {
	o := compare(t, home(0, 0.3, 150*ms), 800_000, second, tunnel.PET, tunnel.LRPET)
	if o[tunnel.LRPET].psnr < o[tunnel.PET].psnr+0.3 {
		t.Errorf("LR-PET should lead: %+v", o)
	}
}

func TestNothingIsResentTooLateAndTheDefaultTurnsToPET(t *testing.T) {
	o := compare(t, home(0, 0.2, 150*ms), 1_000_000, 250*ms, tunnel.SoftARQ, tunnel.Auto)
	if o[tunnel.SoftARQ].repaired > 0 || o[tunnel.SoftARQ].lost < 100 {
		t.Errorf("with a round trip beyond the latency, ARQ should resend nothing: %+v", o)
	}
	if o[tunnel.Auto].psnr < o[tunnel.SoftARQ].psnr+0.5 {
		t.Errorf("the default should protect ahead: %+v", o)
	}
}

// BenchmarkSchemes gives the figures behind the default's choice, in decibels.
func BenchmarkSchemes(b *testing.B) {
	for _, c := range [][2]time.Duration{
		{80 * ms, second}, {300 * ms, second}, {500 * ms, second}, {600 * ms, second}, {800 * ms, second}, {1100 * ms, second},
		{200 * ms, 300 * ms}, {200 * ms, 200 * ms},
	} {
		b.Run(fmt.Sprintf("trip=%v,latency=%v", c[0], c[1]), func(b *testing.B) {
			o := compare(b, home(0, 0.2, c[0]/2), 850_000, c[1], tunnel.SoftARQ, tunnel.LRPET, tunnel.Auto)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(o[tunnel.SoftARQ].psnr, "ARQ")
			b.ReportMetric(o[tunnel.LRPET].psnr, "PET")
			b.ReportMetric(o[tunnel.Auto].psnr, "default")
		})
	}
}

func TestPrivateTalkOverIPv6IsMendedWithoutTheKey(t *testing.T) {
	const passphrase = "a long passphrase"
	_, source := simnet.Addresses(1)
	private, _ := transport.ParseSession(source.String() + "@[ff35::8000:1]:5004")
	w := newWorld(t, 1, record(sender.Config{
		Session: private, Source: newScene(), Rates: ladder[:3], Duration: 18 * second, Passphrase: passphrase,
	}), server.Config{})
	w.addr = netip.AddrPortFrom(w.host.Addr6(), amt.Port)
	var viewers []*viewer
	for _, scheme := range []tunnel.Scheme{tunnel.SoftARQ, tunnel.LRPET} {
		v := w.watch(home(0, 0.1, 30*ms), viewer{scheme: scheme, blind: true, Config: receiver.Config{Passphrase: passphrase}})
		v.host.Link().Tap(func(p transport.Packet, _ bool) {
			if len(p.Data) > 1280-48 {
				t.Errorf("a datagram of %d bytes", len(p.Data))
			}
		})
		viewers = append(viewers, v)
	}
	w.run(18 * second)
	for _, v := range viewers {
		if o := v.outcome(); o.level < 3 || o.lost < 10 || o.repaired < o.lost*8/10 || v.last().Rejected > 0 {
			t.Errorf("scheme %d: %+v, %d rejected", v.scheme, o, v.last().Rejected)
		}
	}
}
