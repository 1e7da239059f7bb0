package server_test

import (
	"bytes"
	"context"
	"errors"
	"image"
	"math"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const (
	ms     = time.Millisecond
	second = time.Second
	// A talk lasts this long, and is judged from when adaptation has settled.
	length, settled = 27 * second, 12 * second
)

var (
	session, _ = transport.ParseSession(transport.DefaultSession)
	ladder     = []int{64_000, 128_000, 256_000, 512_000, 1_024_000}
)

// scene is the built-in one, as a sender's source.
type scene struct {
	*pattern.Scene
	frame int
}

func (*scene) Format() codec.Format {
	return codec.Format{Width: 256, Height: 144, FrameRate: codec.Ratio{Num: 30, Den: 1}}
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

func newScene() *scene { return &scene{Scene: pattern.New(256, 144)} }

// talk is what a sender read and sent. Tests replay one to spare the encoder.
type talk struct {
	sender.Source
	*simnet.Host
	session transport.Session
	lumas   [][]byte
	packets []transport.Packet
}

func (t *talk) Read(p *image.YCbCr) error {
	err := t.Source.Read(p)
	t.lumas = append(t.lumas, bytes.Clone(p.Y))
	return err
}

func (t *talk) Send(packets []transport.Packet) error {
	for _, p := range packets {
		p.Data, p.Time = bytes.Clone(p.Data), t.Now()
		t.packets = append(t.packets, p)
	}
	return nil
}

func record(c sender.Config) *talk {
	net := simnet.New(1)
	t := &talk{Source: c.Source, Host: net.Root().AddHost(simnet.LinkConfig{}), session: c.Session}
	c.Network, c.Source, c.Seed = t, t, 1
	s, err := sender.New(c)
	if err == nil {
		t.Go(0, func() error { return s.Run(context.Background()) })
		err = errors.Join(net.Run(c.Duration+second), net.Close())
	}
	if err != nil {
		panic(err)
	}
	return t
}

var standard = sync.OnceValue(func() *talk {
	return record(sender.Config{Session: session, Source: newScene(), Rates: ladder, Duration: length + second})
})

// world is a campus with a talk and a relay on it.
type world struct {
	*simnet.Net
	t       testing.TB
	talk    *talk
	host    *simnet.Host      // the relay's
	network transport.Network // that the relay runs on: the host, or something around it
	addr    netip.AddrPort
	stats   server.Stats
	stop    context.CancelFunc
	seed    uint64
}

func newWorld(t testing.TB, seed uint64, talk *talk, c server.Config) *world {
	w := &world{Net: simnet.New(seed), t: t, talk: talk, seed: seed << 20}
	t.Cleanup(func() {
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
	source := w.Root().AddHost(simnet.LinkConfig{})
	for i := range talk.packets {
		w.At(talk.packets[i].Time.Sub(source.Now()), func() { _ = source.Send(talk.packets[i : i+1]) })
	}
	w.host = w.Root().AddHost(simnet.LinkConfig{})
	w.network, w.addr = w.host, netip.AddrPortFrom(w.host.Addr(), amt.Port)
	w.startRelay(0, c)
	return w
}

func (w *world) startRelay(at time.Duration, c server.Config) {
	c.Sessions, c.Report = []transport.Session{w.talk.session}, func(s server.Stats) { w.stats = s }
	r, err := server.New(c)
	if err != nil {
		w.t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	w.stop = stop
	w.host.Go(at, func() error { return r.Run(ctx, w.network) })
}

func (w *world) run(until time.Duration) {
	w.t.Helper()
	if err := w.Run(until); err != nil {
		w.t.Fatal(err)
	}
}

// home returns a line without multicast, which loses and delays both ways.
func home(rate int, loss float64, delay time.Duration) simnet.LinkConfig {
	c := simnet.LinkConfig{Down: link.Shaped(rate), NoMulticast: true}
	c.Down.Loss, c.Up.Loss, c.Down.Delay, c.Up.Delay = loss, loss, delay, delay
	return c
}

// viewer is a receiver behind a gateway, and what it has done.
type viewer struct {
	receiver.Config
	scheme tunnel.Scheme
	wrap   func(*simnet.Host) transport.Network // stands between the gateway and its host
	blind  bool                                 // does not decode

	world   *world
	host    *simnet.Host
	reports []report
	errors  []float64 // squared, of each frame once settled
}

type report struct {
	receiver.Stats
	link link.Counters
}

func (w *world) watch(l simnet.LinkConfig, v viewer) *viewer {
	w.seed++
	v.world, v.host, v.Seed = w, w.Root().AddHost(l), w.seed
	var network transport.Network = v.host
	if v.wrap != nil {
		network = v.wrap(v.host)
	}
	if !v.Session.Addr.IsValid() {
		v.Session = w.talk.session
	}
	if !v.blind {
		v.Sink = &v
	}
	v.Network = gateway.New(gateway.Config{Network: network, Relay: w.addr, Session: v.Session, Scheme: v.scheme, Seed: w.seed})
	v.Report = func(s receiver.Stats) { v.reports = append(v.reports, report{s, v.host.Link().Down()}) }
	r, err := receiver.New(v.Config)
	if err != nil {
		w.t.Fatal(err)
	}
	v.host.Go(0, func() error { return errors.Join(r.Run(context.Background()), v.Network.Close()) })
	return &v
}

func (v *viewer) Show(f receiver.Frame) error {
	if v.world.Now() < settled {
		return nil
	}
	want, sum := v.world.talk.lumas[int(math.Round(f.Time.Seconds()/f.Format.FrameTime(1).Seconds()))], 0
	for y := range f.Format.Height {
		for x, sample := range f.Picture.Y[y*f.Picture.YStride:][:f.Format.Width] {
			d := int(sample) - int(want[y*f.Format.Width+x])
			sum += d * d
		}
	}
	v.errors = append(v.errors, float64(sum)/float64(len(want)))
	return nil
}

func (v *viewer) last() report { return v.reports[len(v.reports)-1] }

func (v *viewer) since(at time.Duration) []report {
	return v.reports[slices.IndexFunc(v.reports, func(r report) bool { return r.Time >= at.Seconds() }):]
}

// outcome sums up a reception once it has settled.
type outcome struct {
	psnr, level     float64 // means; that of the errors would hang on one loss at a change of slide
	rate            int     // on the link
	dropped         float64 // share, by the bottleneck's queue
	lost, repaired  int
	delay, delayGap float64 // the longest, and that less the shortest, in ms
}

func (v *viewer) outcome() (o outcome) {
	reports, least := v.since(settled), math.Inf(1)
	for _, r := range reports {
		o.level += float64(r.Level)
		o.delay, least = max(o.delay, r.DelayMS), min(least, r.DelayMS)
	}
	for _, e := range v.errors {
		o.psnr += 10 * math.Log10(255*255/e) / float64(len(v.errors))
	}
	then, now := reports[0], v.last()
	o.level, o.delayGap = o.level/float64(len(reports)), o.delay-least
	o.rate = int(8 * float64(now.link.SentBytes-then.link.SentBytes) / (now.Time - then.Time))
	dropped := float64(now.link.Dropped - then.link.Dropped)
	o.dropped = dropped / max(dropped+float64(now.link.Sent-then.link.Sent), 1)
	o.lost, o.repaired = int(now.Lost-then.Lost), int(now.Repaired-then.Repaired)
	return o
}
