package server_test

import (
	"cmp"
	"context"
	"image"
	"math"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const (
	ms     = time.Millisecond
	second = time.Second
	// A talk lasts this long, and is judged from when adaptation has settled.
	length, settled = 27 * second, 12 * second

	width, height = 256, 144
)

var rates = []int{64_000, 128_000, 256_000, 512_000, 1_024_000}

// scene is the built-in one, as a sender's source. Like a talk, and unlike sim.Scene,
// it is mostly still, which decides how much a loss harms.
type scene struct {
	*pattern.Scene
	frame int
}

func newScene() *scene { return &scene{Scene: pattern.New(width, height)} }

func (*scene) Format() codec.Format {
	return codec.Format{Width: width, Height: height, FrameRate: codec.Ratio{Num: 30, Den: 1}}
}

func (*scene) Live() bool { return false }

func (s *scene) Read(p *image.YCbCr) error {
	s.Draw(p, s.Format().FrameTime(1)*time.Duration(s.frame))
	for i := range p.Y { // grain, to fill every layer
		p.Y[i] ^= byte((i + 7919*s.frame) * 2654435 >> 11 & 7)
	}
	s.frame++
	return nil
}

var standard = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{Source: newScene(), Rates: rates, Duration: length + second})
})

// campus is a network with a talk and a relay on it.
type campus struct {
	*sim.World
	t       testing.TB
	session transport.Session
	host    *simnet.Host      // the relay's
	network transport.Network // that the relay runs on: the host, or something around it
	addr    netip.AddrPort
	stats   server.Stats
	stop    context.CancelFunc
}

func newCampus(t testing.TB, seed uint64, talk *sim.Recording, config server.Config) *campus {
	c := &campus{World: sim.NewWorld(t, seed, talk), t: t, session: talk.Session}
	c.host = c.AddHost()
	c.network = c.host
	c.addr = netip.AddrPortFrom(c.host.Addr(), amt.Port)
	c.startRelay(0, config)
	return c
}

func (c *campus) startRelay(at time.Duration, config server.Config) {
	config.Sessions = []transport.Session{c.session}
	config.Report = func(s server.Stats) { c.stats = s }
	r, err := server.New(config)
	if err != nil {
		c.t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	c.host.Go(at, func() error { return r.Run(ctx, c.network) })
}

// watch starts a receiver behind a gateway. Any o.Wrap stands between that and its host.
func (c *campus) watch(l simnet.LinkConfig, scheme tunnel.Scheme, o sim.Options) *sim.Viewer {
	wrap, session := o.Wrap, cmp.Or(o.Config.Session, c.session)
	o.Wrap = func(host *simnet.Host) transport.Network {
		var network transport.Network = host
		if wrap != nil {
			network = wrap(host)
		}
		return gateway.New(gateway.Config{Network: network, Relay: c.addr, Session: session, Scheme: scheme, Seed: c.NextSeed()})
	}
	return c.Watch(l, o)
}

// maxLeft is the share of losses that each kind of repair may leave. Over 30 seeds, the
// tests here leave on average 0.1% with ARQ, 1 to 2% with LR-PET, and 8% with parity.
var maxLeft = map[string]float64{"ARQ": 0.02, "LR-PET": 0.05, "parity": 0.2}

// checkRepair fails unless a receiver has lost packets since it settled, and at most
// maxLeft of them have stayed lost. A loss is counted before its repair, so a few that are
// still under way at the end are allowed for.
func checkRepair(t *testing.T, kind string, v *sim.Viewer) {
	t.Helper()
	const minLost, underWay = 15, 2
	lost, left := v.Unrepaired(settled)
	t.Logf("%s: %d lost, %d left", kind, lost, left)
	if lost < minLost || float64(left-underWay) > maxLeft[kind]*float64(lost) {
		t.Errorf("%s: %d of %d losses stayed, and at most %.0f%% may", kind, left, lost, 100*maxLeft[kind])
	}
}

// checkLevel fails unless a receiver has held a level since it settled, but for brief trials.
func checkLevel(t *testing.T, name string, v *sim.Viewer, want int) {
	t.Helper()
	if got := v.MeanLevel(settled); math.Abs(got-float64(want)) > 0.2 {
		t.Errorf("%s: the mean level is %.2f, want %d", name, got, want)
	}
}
