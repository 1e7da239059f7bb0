package receiver_test

import (
	"context"
	"fmt"
	"hash/crc32"
	"image"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const (
	h264Width, h264Height = 96, 64
	h264Interval          = second / 30
)

var h264Rates = []int{64_000, 128_000, 256_000, 512_000}

func h264Config(length time.Duration) sender.Config {
	return sender.Config{Source: sim.NewScene(h264Width, h264Height), Codec: "h264", Rates: h264Rates, Duration: length}
}

// noisyScene cannot be predicted, and so fills every level.
type noisyScene struct {
	*sim.Scene
	random *rand.Rand
}

func (s noisyScene) Read(p *image.YCbCr) error {
	err := s.Scene.Read(p)
	for i := range p.Y {
		p.Y[i] += byte(s.random.IntN(32))
	}
	return err
}

var h264Talk = sync.OnceValue(func() *sim.Recording {
	c := h264Config(52 * second)
	c.Source = noisyScene{sim.NewScene(h264Width, h264Height), rand.New(rand.NewPCG(1, 1))}
	return sim.Record(c)
})

func h264World(t *testing.T, seed uint64) *sim.World {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	return sim.NewWorld(t, seed, h264Talk())
}

// codedViewer keeps the frames that a receiver passes on, and when it did.
type codedViewer struct {
	*sim.Viewer
	world  *sim.World
	frames []receiver.CodedFrame
	times  []time.Duration // on the world's clock
}

func watchCoded(w *sim.World, l simnet.LinkConfig, o sim.Options) *codedViewer {
	v := &codedViewer{world: w}
	o.Config.CodedSink = v
	v.Viewer = w.Watch(l, o)
	return v
}

func (v *codedViewer) Take(f receiver.CodedFrame) error {
	f.Data = nil
	v.frames, v.times = append(v.frames, f), append(v.times, v.world.Now())
	return nil
}

// missing counts the frames left out since a sender time. It fails the test if one follows
// a gap, or a change of level, and is not a key frame.
func (v *codedViewer) missing(t *testing.T, from time.Duration) (missing int) {
	t.Helper()
	for i, f := range v.frames[1:] {
		last := v.frames[i]
		gap := int((f.Time-last.Time+h264Interval/2)/h264Interval) - 1
		if gap < 0 || !f.Key && (gap > 0 || f.Level != last.Level) {
			t.Errorf("level %d at %v followed level %d at %v", f.Level, f.Time, last.Level, last.Time)
		}
		if f.Time >= from {
			missing += gap
		}
	}
	return missing
}

func (v *codedViewer) levels() (levels []int) {
	for _, f := range v.frames {
		levels = append(levels, f.Level)
	}
	return slices.Compact(levels)
}

// delay returns that of the last frame.
func (v *codedViewer) delay() time.Duration {
	return v.times[len(v.times)-1] - v.frames[len(v.frames)-1].Time
}

func TestSimulcastLevelsChangeAtKeyFrames(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := h264World(t, seed)
		// The link has no room for two levels at once.
		v := watchCoded(w, sim.Link(600_000, 0), sim.Options{Config: receiver.Config{Layers: 1}})
		for i, level := range []int{3, 4, 2, 0} {
			w.RunUntil(time.Duration(1+6*i)*second + w.Within(2*second))
			if err := v.Choose(receiver.Choice{Layers: level}); err != nil {
				t.Fatal(err)
			}
		}
		w.RunUntil(34 * second)
		if missing := v.missing(t, 0); missing > 0 || v.Dropped(0) > 0 || !slices.Equal(v.levels(), []int{1, 3, 4, 2, 4}) {
			t.Errorf("levels %v, with %d frames missing and %.2f%% dropped", v.levels(), missing, 100*v.Dropped(0))
		}
		if rate := v.LinkRate(26 * second); rate > h264Rates[3]*105/100 {
			t.Errorf("%d b/s for a level of %d", rate, h264Rates[3])
		}
	})
}

func TestSimulcastStartsQuickly(t *testing.T) {
	links := map[int]simnet.LinkConfig{4: sim.Link(0, 0), 3: sim.SlowLeave(sim.Link(400_000, 0)), 2: sim.Link(180_000, 0)}
	sim.ManySeeds(t, 6, func(t *testing.T, seed uint64) {
		for level, link := range links {
			w := h264World(t, seed)
			v := watchCoded(w, link, sim.Options{Start: w.Within(8 * second)})
			w.RunUntil(v.Start + 13*second)
			first, settled := v.times[0]-v.Start, v.Settled(0, level)
			if first > 3*second || settled > 8*second || v.delay() > second || v.missing(t, 0) > 0 {
				t.Errorf("level %d in %v; first frame in %v, delay %v, %d missing", level, settled, first, v.delay(), v.missing(t, 0))
			}
		}
	})
}

// From level 3, the link has no room for level 4 until 3 has gone.
func TestSimulcastCountsTheOverlapOfSlowLeaves(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := h264World(t, seed)
		v := watchCoded(w, sim.SlowLeave(sim.Link(700_000, 0)), sim.Options{Config: receiver.Config{MaxRate: 300_000}})
		w.RunUntil(16*second + w.Within(2*second))
		if err := v.Choose(receiver.Choice{}); err != nil {
			t.Fatal(err)
		}
		w.RunUntil(32 * second)
		if missing := v.missing(t, 0); missing > 0 || v.Dropped(0) > 0 || v.Last().Level != 4 {
			t.Errorf("levels %v, with %d frames missing and %.2f%% dropped", v.levels(), missing, 100*v.Dropped(0))
		}
	})
}

func TestSimulcastIsRepaired(t *testing.T) {
	const settled, end = 12 * second, 42 * second
	var frozen sim.Misses
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := h264World(t, seed)
		host := w.AddHost()
		relay, err := server.New(server.Config{Sessions: []transport.Session{sim.Session}})
		if err != nil {
			t.Fatal(err)
		}
		host.Go(0, func() error { return relay.Run(context.Background(), host) })
		tunnel := func(h *simnet.Host) transport.Network {
			address := netip.AddrPortFrom(host.Addr(), amt.Port)
			return gateway.New(gateway.Config{Network: h, Relay: address, Session: sim.Session, Seed: w.NextSeed()})
		}
		viewers := []*codedViewer{
			watchCoded(w, sim.Link(1_000_000, 0.005), sim.Options{}),
			watchCoded(w, sim.Link(1_000_000, 0.05), sim.Options{}),
			watchCoded(w, sim.Link(1_000_000, 0.2), sim.Options{}),
			watchCoded(w, sim.UnicastLink(1_300_000, 0.2, 40*time.Millisecond), sim.Options{Wrap: tunnel}),
		}
		w.RunUntil(end)
		for i, v := range viewers {
			missing, level := v.missing(t, settled), v.MeanLevel(settled)
			frozen.Check(t, missing == 0, "viewer %d missed %d frames, at level %.2f", i, missing, level)
			if missing > 120 || level < 3 || v.delay() > 2*second {
				t.Errorf("viewer %d missed %d frames, at level %.2f with a delay of %v", i, missing, level, v.delay())
			}
		}
	})
	frozen.Limit(t, 1.0/3)
}

func TestSimulcastCrowdAgreesOnOneLevel(t *testing.T) {
	skipIfShort(t)
	const crowd, arrivals, settled, end = 50, 12 * second, 42 * second, 51 * second
	// The link carries level 4, but not beside the level 3 that a cap allows.
	for want, maxRate := range map[int]int{4: 0, 3: 300_000} {
		t.Run(fmt.Sprint("cap=", maxRate), func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := h264World(t, seed)
				site := w.Root().AddSwitch(sim.Link(700_000, 0))
				var viewers []*codedViewer
				for i := range crowd {
					o := sim.Options{Under: site, Start: w.Within(arrivals)}
					if i%10 == 0 {
						o.Config.MaxRate = maxRate
					}
					viewers = append(viewers, watchCoded(w, simnet.LinkConfig{}, o))
				}
				w.RunUntil(end)
				for i, v := range viewers {
					if level, missing := v.MeanLevel(settled-v.Start), v.missing(t, settled); level != float64(want) || missing > 0 {
						t.Fatalf("receiver %d has had levels %v, and still misses %d frames, on a link that carries %d b/s", i, v.levels(), missing, v.LinkRate(settled-v.Start))
					}
				}
				if rate := viewers[0].LinkRate(settled - viewers[0].Start); rate >= h264Rates[want-1]+h264Rates[0] {
					t.Errorf("the link carries %d b/s, which is room for a second stream", rate)
				}
			})
		})
	}
}

// checksums is a Sink that keeps one of each picture.
type checksums struct {
	t    *testing.T
	sums []uint32
}

func (c *checksums) Show(f receiver.Frame) error {
	if size := f.Picture.Rect.Size(); size.X != h264Width || size.Y != h264Height {
		c.t.Errorf("a picture of %v", size)
	}
	c.sums = append(c.sums, crc32.ChecksumIEEE(f.Picture.Y))
	return nil
}

// Whatever is lost, each picture is exactly one that a viewer on a clean link saw.
func TestH264NeverShowsDamage(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	const length = 8 * second
	layered, private := h264Config(length), h264Config(length)
	layered.NetworkDriven, private.Passphrase = true, "a phrase to pass"
	for name, c := range map[string]sender.Config{"network-driven": layered, "private": private} {
		t.Run(name, func(t *testing.T) {
			talk := sim.Record(c)
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w, lossy := sim.NewWorld(t, seed, talk), &checksums{t: t}
				config := receiver.Config{Layers: 3, Repair: receiver.RepairNone, Passphrase: c.Passphrase}
				clean := &checksums{t: t}
				scored := w.Watch(sim.Link(0, 0), sim.Options{Config: config, Decode: true})
				config.Sink = clean
				w.Watch(sim.Link(0, 0), sim.Options{Config: config})
				config.Sink, config.Duration = lossy, length-second // its delay may be the shorter
				w.Watch(sim.Link(0, 0.03), sim.Options{Config: config})
				w.RunUntil(length)

				// The scene moves, so a picture at the wrong time would score far less.
				if psnr := scored.PSNR(4 * second); psnr < 30 {
					t.Errorf("%.1f dB on a clean link", psnr)
				}
				all, some := len(slices.Compact(clean.sums)), slices.Compact(lossy.sums)
				if len(some) < 10 || len(some) >= all {
					t.Errorf("%d of %d pictures were shown", len(some), all)
				}
				for i, sum := range some {
					if !slices.Contains(clean.sums, sum) {
						t.Fatalf("picture %d of %d is damaged; a clean link shows %d", i, len(some), all)
					}
				}
			})
		})
	}
}
