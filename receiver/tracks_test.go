package receiver_test

import (
	"encoding/binary"
	"image"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

const soundPacket = 20 * time.Millisecond

// counting is sound whose packets hold their own numbers.
type counting struct{ n uint32 }

func (c *counting) Rate() int  { return 32_000 }
func (c *counting) Live() bool { return false }

func (c *counting) Read() ([]byte, time.Duration, error) {
	packet := make([]byte, 80)
	packet[0] = 0xf8 // one frame of 20 ms
	binary.BigEndian.PutUint32(packet[1:], c.n)
	c.n++
	return packet, 0, nil
}

// ear notes how long after its capture the latest sound was played.
type ear struct {
	t     *testing.T
	world *sim.World
	lag   time.Duration
}

func (e *ear) Play(s receiver.Sound) error {
	captured := time.Duration(binary.BigEndian.Uint32(s.Packet[1:])) * soundPacket
	if s.Time != captured || s.Duration != soundPacket {
		e.t.Errorf("the packet of %v was played as %v", captured, s.Time)
	}
	e.lag = e.world.Now() - captured
	return nil
}

var talk = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{
		Source: sim.NewScene(128, 96), Rates: ladder[:4], Sound: new(counting), Duration: 80 * second,
		Second: &sender.Video{Source: sim.NewScene(96, 96), Rates: ladder[:4]},
	})
})

func TestSoundIsBestProtected(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, talk())
		var viewers []*sim.Viewer
		for _, l := range []simnet.LinkConfig{sim.Link(0, 0.2), sim.Link(400_000, 0.2), sim.SlowLeave(sim.Link(400_000, 0.2))} {
			viewers = append(viewers, w.Watch(l, sim.Options{Config: receiver.Config{Speaker: &ear{t: t, world: w}}}))
		}
		w.RunUntil(79 * second)
		for i, v := range viewers {
			then, last := v.At(10*second), v.Last()
			missing, played := last.SoundMissing-then.SoundMissing, last.SoundPlayed-then.SoundPlayed
			t.Logf("%d of %d packets missing", missing, missing+played)
			if missing > played/200 || played < 3400 || last.Level == 0 {
				t.Errorf("receiver %d: %d played, on level %d", i, played, last.Level)
			}
		}
	})
}

func TestSoundAloneOnASlowLink(t *testing.T) {
	skipIfShort(t)
	w := sim.NewWorld(t, 1, talk())
	slow := w.Watch(sim.Link(75_000, 0), sim.Options{Config: receiver.Config{Speaker: &ear{t: t, world: w}}})
	chooser := w.Watch(sim.Link(0, 0), sim.Options{Config: receiver.Config{Speaker: &ear{t: t, world: w}}})
	if err := chooser.Choose(receiver.Choice{SoundOnly: true}); err != nil {
		t.Fatal(err)
	}
	w.RunUntil(50 * second)
	for _, v := range []*sim.Viewer{slow, chooser} {
		then, last := v.At(10*second), v.Last()
		if last.State != receiver.Playing || last.Level != 0 || !last.Sound || last.SoundPlayed-then.SoundPlayed < 1980 {
			t.Errorf("%+v", last.Stats)
		}
	}
	slow.Host.Link().Set(sim.Link(400_000, 0))
	if w.RunUntil(65 * second); slow.Last().Level != 3 {
		t.Errorf("level %d once the link has widened", slow.Last().Level)
	}
	if w.RunUntil(85 * second); chooser.Last().State != receiver.Ended {
		t.Errorf("%s after the talk", chooser.Last().State)
	}
}

func TestTwoPicturesSplitOneBudget(t *testing.T) {
	skipIfShort(t)
	w := sim.NewWorld(t, 1, talk())
	slides := 0
	v := w.Watch(sim.Link(900_000, 0), sim.Options{Config: receiver.Config{Speaker: &ear{t: t, world: w}, SecondSink: sinkFunc(func(f receiver.Frame) error {
		if f.Format.Width == 96 && f.Changed {
			slides++
		}
		return nil
	})}})
	if w.RunUntil(10 * second); v.Last().Level != 4 || v.Last().SecondLevel != 3 || slides < 200 {
		t.Errorf("levels %d and %d, with %d slides", v.Last().Level, v.Last().SecondLevel, slides)
	}
	if err := v.Choose(receiver.Choice{Swapped: true}); err != nil {
		t.Fatal(err)
	}
	if w.RunUntil(15 * second); v.Last().Level != 3 || v.Last().SecondLevel != 4 || v.Dropped(0) > 0 {
		t.Errorf("swapped, levels %d and %d, with %.1f%% dropped", v.Last().Level, v.Last().SecondLevel, 100*v.Dropped(0))
	}
}

func TestSoundStaysWithThePictureAsClocksDrift(t *testing.T) {
	skipIfShort(t)
	const length = 2 * time.Hour
	w := sim.NewWorld(t, 1, nil)
	scene := sim.NewScene(16, 16)
	scene.FrameRate = 5
	w.Send(sender.Config{Source: scene, Rates: []int{16_000}, Sound: new(counting), Parity: &sender.Parity{}})
	for _, drift := range []float64{100e-6, -100e-6} {
		m := &machine{drift: drift}
		heard := &ear{t: t, world: w}
		v := w.Watch(sim.Link(0, 0), sim.Options{Wrap: m.wrap, Config: receiver.Config{Speaker: heard, Sink: sinkFunc(func(f receiver.Frame) error {
			if lag := w.Now() - f.Time; f.Time > 2*second && ((lag-heard.lag).Abs() > 5*time.Millisecond || lag > 100*time.Millisecond) {
				t.Fatalf("at %v the picture is %v behind and the sound %v", f.Time, lag, heard.lag)
			}
			return nil
		})}})
		t.Cleanup(func() {
			if last := v.Last(); last.SoundMissing > 0 || last.SoundPlayed < uint64(length/soundPacket)-100 || last.Trouble != "" {
				t.Errorf("%+v", last.Stats)
			}
		})
	}
	w.RunUntil(length)
}

// slideShow stands still, and then moves as much as a picture can.
type slideShow struct {
	*sim.Scene
	still int // frames
}

func (s *slideShow) Read(p *image.YCbCr) error {
	err := s.Scene.Read(p)
	if s.still > 0 {
		s.still--
		for i := range p.Y {
			p.Y[i] = 200
		}
	}
	return err
}

func TestMotionAfterAStillSlide(t *testing.T) {
	skipIfShort(t)
	w := sim.NewWorld(t, 1, nil)
	w.Send(sender.Config{Source: &slideShow{sim.NewScene(176, 144), 60 * 30}, Rates: ladder})
	quick := w.Watch(sim.Link(300_000, 0), sim.Options{})
	slow := w.Watch(sim.SlowLeave(sim.Link(700_000, 0)), sim.Options{})
	w.RunUntil(75 * second)
	for v, level := range map[*sim.Viewer]int{quick: 3, slow: 4} {
		if v.Last().Level != level || v.Changes(10*second) > 0 || v.Dropped(55*second) > 0 {
			t.Errorf("level %d after %d changes, with %.1f%% dropped", v.Last().Level, v.Changes(10*second), 100*v.Dropped(55*second))
		}
	}
}

func TestSenderHearsItsAudienceAndARival(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, nil)
		config := func() sender.Config { return sender.Config{Source: sim.NewScene(64, 48), Rates: ladder[:3]} }
		stats := w.Send(config())
		w.Watch(sim.Link(0, 0), sim.Options{})
		w.Watch(sim.Link(0, 0), sim.Options{})
		w.Watch(sim.Link(0, 0.3), sim.Options{Config: receiver.Config{Layers: 1}})
		w.Watch(sim.Link(0, 0), sim.Options{Config: receiver.Config{Duration: 15 * second}})
		w.RunUntil(30 * second)
		if a := stats.Audience; stats.Viewers != 3 || a[3] != (sender.Audience{Viewers: 2}) || a[1].Viewers != 1 || a[1].Loss < 0.1 || stats.Trouble != "" {
			t.Errorf("%+v", *stats)
		}
		w.Send(config())
		if w.RunUntil(33 * second); stats.Trouble == "" {
			t.Error("a second sender went unnoticed")
		}
	})
}
