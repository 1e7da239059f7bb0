package receiver_test

import (
	"encoding/binary"
	"image"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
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
	world *world
	lag   time.Duration
}

func (e *ear) Play(s receiver.Sound) error {
	captured := time.Duration(binary.BigEndian.Uint32(s.Packet[1:])) * soundPacket
	if s.Time != captured || s.Duration != soundPacket {
		e.world.t.Errorf("the packet of %v was played as %v", captured, s.Time)
	}
	e.lag = e.world.Now() - captured
	return nil
}

var talk = sync.OnceValue(func() *recording {
	return record(sender.Config{
		Source: newScene(128, 96), Rates: ladder[:4], Sound: new(counting), Duration: 80 * second,
		Second: &sender.Video{Source: newScene(96, 96), Rates: ladder[:4]},
	})
})

func TestSoundIsBestProtected(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, talk())
	var viewers []*viewer
	for _, l := range []simnet.LinkConfig{line(0, 0.2), line(400_000, 0.2), slowLeave(line(400_000, 0.2))} {
		viewers = append(viewers, w.watch(w.Root(), l, 0, receiver.Config{Speaker: &ear{world: w}}, false))
	}
	w.run(79 * second)
	for i, v := range viewers {
		then, last := v.since(10 * second)[0], v.last()
		missing, played := last.SoundMissing-then.SoundMissing, last.SoundPlayed-then.SoundPlayed
		t.Logf("%d of %d packets missing", missing, missing+played)
		if missing > played/200 || played < 3400 || last.Level == 0 {
			t.Errorf("receiver %d: %d played, on level %d", i, played, last.Level)
		}
	}
}

func TestSoundAloneOnASlowLink(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, talk())
	slow := w.watch(w.Root(), line(75_000, 0), 0, receiver.Config{Speaker: &ear{world: w}}, false)
	chooser := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Speaker: &ear{world: w}}, false)
	if err := chooser.Choose(receiver.Choice{SoundOnly: true}); err != nil {
		t.Fatal(err)
	}
	w.run(50 * second)
	for _, v := range []*viewer{slow, chooser} {
		then, last := v.since(10 * second)[0], v.last()
		if last.State != receiver.Playing || last.Level != 0 || !last.Sound || last.SoundPlayed-then.SoundPlayed < 1980 {
			t.Errorf("%+v", last.Stats)
		}
	}
	slow.host.Link().Set(line(400_000, 0))
	if w.run(65 * second); slow.last().Level != 3 {
		t.Errorf("level %d once the link has widened", slow.last().Level)
	}
	if w.run(85 * second); chooser.last().State != receiver.Ended {
		t.Errorf("%s after the talk", chooser.last().State)
	}
}

func TestTwoPicturesSplitOneBudget(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, talk())
	slides := 0
	v := w.watch(w.Root(), line(900_000, 0), 0, receiver.Config{Speaker: &ear{world: w}, SecondSink: sinkFunc(func(f receiver.Frame) error {
		if f.Format.Width == 96 && f.Changed {
			slides++
		}
		return nil
	})}, false)
	if w.run(10 * second); v.last().Level != 4 || v.last().SecondLevel != 3 || slides < 200 {
		t.Errorf("levels %d and %d, with %d slides", v.last().Level, v.last().SecondLevel, slides)
	}
	if err := v.Choose(receiver.Choice{Swapped: true}); err != nil {
		t.Fatal(err)
	}
	if w.run(15 * second); v.last().Level != 3 || v.last().SecondLevel != 4 || v.dropped(0) > 0 {
		t.Errorf("swapped, levels %d and %d, with %.1f%% dropped", v.last().Level, v.last().SecondLevel, 100*v.dropped(0))
	}
}

func TestSoundStaysWithThePictureAsClocksDrift(t *testing.T) {
	skipIfShort(t)
	const length = 2 * time.Hour
	w := newWorld(t, 1, nil)
	scene := newScene(16, 16)
	scene.format.FrameRate.Num = 5
	w.send(w.Root().AddHost(simnet.LinkConfig{}), sender.Config{Source: scene, Rates: []int{16_000}, Sound: new(counting), Parity: &sender.Parity{}})
	for _, drift := range []float64{100e-6, -100e-6} {
		heard := &ear{world: w}
		v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Speaker: heard, Sink: sinkFunc(func(f receiver.Frame) error {
			if lag := w.Now() - f.Time; f.Time > 2*second && ((lag-heard.lag).Abs() > 5*time.Millisecond || lag > 100*time.Millisecond) {
				t.Fatalf("at %v the picture is %v behind and the sound %v", f.Time, lag, heard.lag)
			}
			return nil
		})}, false)
		v.machine.drift = drift
		t.Cleanup(func() {
			if last := v.last(); last.SoundMissing > 0 || last.SoundPlayed < uint64(length/soundPacket)-100 || last.Trouble != "" {
				t.Errorf("%+v", last.Stats)
			}
		})
	}
	w.run(length)
}

// slideShow stands still, and then moves as much as a picture can.
type slideShow struct {
	*scene
	still int // frames
}

func (s *slideShow) Read(p *image.YCbCr) error {
	if s.still > 0 {
		s.still, s.frame = s.still-1, 0
		defer func() {
			for i := range p.Y {
				p.Y[i] = 200
			}
		}()
	}
	return s.scene.Read(p)
}

func TestMotionAfterAStillSlide(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, nil)
	w.send(w.Root().AddHost(simnet.LinkConfig{}), sender.Config{Source: &slideShow{newScene(176, 144), 60 * 30}, Rates: ladder})
	quick := w.watch(w.Root(), line(300_000, 0), 0, receiver.Config{}, false)
	slow := w.watch(w.Root(), slowLeave(line(700_000, 0)), 0, receiver.Config{}, false)
	w.run(75 * second)
	for v, level := range map[*viewer]int{quick: 3, slow: 4} {
		if v.last().Level != level || v.changes(10*second) > 0 || v.dropped(55*second) > 0 {
			t.Errorf("level %d after %d changes, with %.1f%% dropped", v.last().Level, v.changes(10*second), 100*v.dropped(55*second))
		}
	}
}

func TestSenderHearsItsAudienceAndARival(t *testing.T) {
	w := newWorld(t, 1, nil)
	config := func() sender.Config { return sender.Config{Source: newScene(64, 48), Rates: ladder[:3]} }
	stats := w.send(w.Root().AddHost(simnet.LinkConfig{}), config())
	w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, false)
	w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, false)
	w.watch(w.Root(), line(0, 0.3), 0, receiver.Config{Layers: 1}, false)
	w.watch(w.Root(), line(0, 0), 0, receiver.Config{Duration: 15 * second}, false)
	w.run(30 * second)
	if a := stats.Audience; stats.Viewers != 3 || a[3] != (sender.Audience{Viewers: 2}) || a[1].Viewers != 1 || a[1].Loss < 0.1 || stats.Trouble != "" {
		t.Errorf("%+v", *stats)
	}
	w.send(w.Root().AddHost(simnet.LinkConfig{}), config())
	if w.run(33 * second); stats.Trouble == "" {
		t.Error("a second sender went unnoticed")
	}
}
