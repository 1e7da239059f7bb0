package receiver_test

import (
	"bytes"
	"context"
	"errors"
	"image"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const second = time.Second

var (
	session, _ = transport.ParseSession(transport.DefaultSession)
	ladder     = []int{64_000, 128_000, 256_000, 512_000, 1_024_000, 2_048_000}
)

// scene is a grainy texture that drifts, and so fills any rate.
type scene struct {
	format  codec.Format
	texture []byte
	frame   int
}

func newScene(width, height int) *scene {
	s := &scene{format: codec.Format{Width: width, Height: height, FrameRate: codec.Ratio{Num: 30, Den: 1}}}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2 * width * height {
		x, y := float64(i%width), float64(i/width)
		s.texture = append(s.texture, byte(120+50*math.Sin(x/9)*math.Cos(y/7)+20*math.Sin(x/2+y/3)+6*random.NormFloat64()))
	}
	return s
}

func (s *scene) Format() codec.Format { return s.format }
func (s *scene) Live() bool           { return false }

// luma returns a frame, whose rows follow each other without padding.
func (s *scene) luma(frame int) []byte {
	size := s.format.Width * s.format.Height
	return s.texture[frame%s.format.Height*s.format.Width:][:size]
}

func (s *scene) Read(p *image.YCbCr) error {
	copy(p.Y, s.luma(s.frame))
	for i := range p.Cb {
		p.Cb[i], p.Cr[i] = 110, 140
	}
	s.frame++
	return nil
}

// recording is what a sender sent. Tests replay one to spare the encoder.
type recording struct {
	packets []recorded
	luma    func(frame int) []byte
}

type recorded struct {
	at time.Duration
	transport.Packet
}

// recorder is a host that keeps what it is given to send.
type recorder struct {
	*simnet.Host
	net *simnet.Net
	recording
}

func (r *recorder) Send(packets []transport.Packet) error {
	for _, p := range packets {
		p.Data = bytes.Clone(p.Data)
		r.packets = append(r.packets, recorded{r.net.Now(), p})
	}
	return nil
}

func record(c sender.Config) *recording {
	net := simnet.New(1)
	r := &recorder{Host: net.Root().AddHost(simnet.LinkConfig{}), net: net}
	c.Network, c.Session, c.Seed = r, session, max(c.Seed, 1)
	s, err := sender.New(c)
	if err == nil {
		r.Go(0, func() error { return s.Run(context.Background()) })
		err = errors.Join(net.Run(c.Duration+5*second), net.Close())
	}
	if err != nil {
		panic(err)
	}
	if source, ok := c.Source.(interface{ luma(int) []byte }); ok {
		r.luma = source.luma
	}
	return &r.recording
}

var standard = sync.OnceValue(func() *recording {
	return record(sender.Config{Source: newScene(176, 144), Rates: ladder, Duration: 100 * second})
})

// world is a network with a sender's place at its root.
type world struct {
	*simnet.Net
	t       testing.TB
	seed    uint64
	playing *recording
}

func newWorld(t testing.TB, seed uint64, r *recording) *world {
	w := &world{Net: simnet.New(seed), t: t, seed: seed << 20}
	t.Cleanup(func() {
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
	if r != nil {
		w.play(r, session, 0)
	}
	return w
}

// play sends a recording to a session, from a new host.
func (w *world) play(r *recording, to transport.Session, start time.Duration) *simnet.Host {
	w.playing = r
	host := w.Root().AddHost(simnet.LinkConfig{})
	host.Go(start, func() error {
		began := host.Now()
		for _, p := range r.packets {
			for due := began.Add(p.at); host.Now().Before(due); {
				if _, err := host.Receive(due); errors.Is(err, io.EOF) {
					return nil
				}
			}
			n, control, _ := session.Locate(p.To)
			if p.To = to.RTP(n).Addr; control {
				p.To = to.RTCP(n).Addr
			}
			if err := host.Send([]transport.Packet{p.Packet}); err != nil {
				return err
			}
		}
		return nil
	})
	return host
}

func (w *world) run(until time.Duration) {
	w.t.Helper()
	if err := w.Run(until); err != nil {
		w.t.Fatal(err)
	}
}

// line returns a link as a shaper and a switch with fast leave make it.
func line(rate int, loss float64) simnet.LinkConfig {
	c := simnet.LinkConfig{Down: link.Shaped(rate), Leave: 13 * time.Millisecond}
	c.Down.Loss, c.Up.Delay = loss, 13*time.Millisecond
	return c
}

func slowLeave(c simnet.LinkConfig) simnet.LinkConfig {
	c.Leave = 2 * second
	return c
}

// viewer is a receiver and what it has done. Its times count from its start.
type viewer struct {
	*receiver.Receiver
	world      *world
	start      time.Duration
	host       *simnet.Host
	machine    *machine
	bottleneck *simnet.Link
	reports    []report
	frames     []shown
	luma       func(frame int) []byte
}

type report struct {
	receiver.Stats
	link link.Counters
}

type shown struct {
	at, captured time.Duration
	width        int
	mse          float64
}

// watch starts a receiver behind a link of its own. It decodes if asked to.
func (w *world) watch(under *simnet.Switch, l simnet.LinkConfig, start time.Duration, c receiver.Config, decode bool) *viewer {
	w.seed++
	v := &viewer{world: w, start: start, host: under.AddHost(l)}
	v.machine = &machine{Host: v.host, start: v.host.Now()}
	if v.bottleneck = under.Link(); v.bottleneck == nil || l.Down.Rate > 0 {
		v.bottleneck = v.host.Link()
	}
	if w.playing != nil {
		v.luma = w.playing.luma
	}
	if !c.Session.Addr.IsValid() {
		c.Session = session
	}
	if decode {
		c.Sink = v
	}
	c.Network, c.Seed = v.machine, w.seed
	c.Report = func(s receiver.Stats) { v.reports = append(v.reports, report{s, v.bottleneck.Down()}) }
	var err error
	if v.Receiver, err = receiver.New(c); err != nil {
		w.t.Fatal(err)
	}
	v.host.Go(start, func() error { return v.Run(context.Background()) })
	return v
}

func (v *viewer) Show(f receiver.Frame) error {
	s := shown{at: v.world.Now() - v.start, captured: f.Time, width: f.Format.Width}
	if v.luma != nil {
		sum := 0
		want := v.luma(int(math.Round(f.Time.Seconds() / f.Format.FrameTime(1).Seconds())))
		for y := range f.Format.Height {
			for x, sample := range f.Picture.Y[y*f.Picture.YStride:][:f.Format.Width] {
				d := int(sample) - int(want[y*f.Format.Width+x])
				sum += d * d
			}
		}
		s.mse = float64(sum) / float64(len(want))
	}
	v.frames = append(v.frames, s)
	return nil
}

func (v *viewer) last() report { return v.reports[len(v.reports)-1] }

func (v *viewer) since(at time.Duration) []report {
	return v.reports[slices.IndexFunc(v.reports, func(r report) bool { return r.Time >= at.Seconds() }):]
}

// settled returns how long after a time the viewer first held a level for four
// seconds on end, or an hour.
func (v *viewer) settled(from time.Duration, level int) time.Duration {
	reports, run := v.since(from), 0
	for i, r := range reports {
		if run++; r.Level != level {
			run = 0
		} else if run == 16 {
			return time.Duration(reports[i-15].Time*float64(second)) - from
		}
	}
	return time.Hour
}

func (v *viewer) changes(from time.Duration) (n int) {
	reports := v.since(from)
	for i := range reports[1:] {
		if reports[i].Level != reports[i+1].Level {
			n++
		}
	}
	return n
}

// dropped returns the share of packets that the bottleneck's queue refused.
func (v *viewer) dropped(from time.Duration) float64 {
	then, now := v.since(from)[0].link, v.last().link
	return float64(now.Dropped-then.Dropped) / float64(max(now.Dropped-then.Dropped+now.Sent-then.Sent, 1))
}

func (v *viewer) meanRate(from time.Duration) (rate int) {
	reports := v.since(from)
	for _, r := range reports {
		rate += r.Rate / len(reports)
	}
	return rate
}

// unrepaired returns how many packets were lost, and how many of those stayed so.
func (v *viewer) unrepaired(from time.Duration) (lost, left int) {
	then, now := v.since(from)[0], v.last()
	lost = int(now.Lost - then.Lost)
	return lost, lost - int(now.Repaired-then.Repaired)
}

func (v *viewer) psnr(from time.Duration) float64 {
	sum, n := 0.0, 0.0
	for _, f := range v.frames {
		if f.at >= from {
			sum, n = sum+f.mse, n+1
		}
	}
	return 10 * math.Log10(255*255*n/sum)
}

// send runs a real sender on a host, and returns where its last report is kept.
func (w *world) send(host *simnet.Host, c sender.Config) *sender.Stats {
	last := new(sender.Stats)
	w.seed++
	if c.Network == nil {
		c.Network = host
	}
	c.Session, c.Seed, c.Report = session, w.seed, func(s sender.Stats) { *last = s }
	s, err := sender.New(c)
	if err != nil {
		w.t.Fatal(err)
	}
	host.Go(w.Now(), func() error { return s.Run(context.Background()) })
	return last
}

// skipIfShort spares the race detector the long simulations, which run on one
// goroutine at a time.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
}
