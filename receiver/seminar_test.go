package receiver_test

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

const (
	seminarLink  = "https://example.org/questions?room=1"
	seminarLines = 40
)

// script is captions that come faster than speech.
type script struct{ read int }

func scriptLine(n int) sender.Caption {
	return sender.Caption{Time: second + time.Duration(n)*650*time.Millisecond, Duration: 600 * time.Millisecond, Text: fmt.Sprintf("Line <%d>", n)}
}

func (*script) Live() bool { return false }

func (s *script) Read() (sender.Caption, error) {
	if s.read == seminarLines {
		return sender.Caption{}, io.EOF
	}
	s.read++
	return scriptLine(s.read - 1), nil
}

// transcript counts the times that each caption was shown.
type transcript map[receiver.Caption]int

func (t transcript) Caption(c receiver.Caption) error {
	t[c]++
	return nil
}

// seminar has all four tracks: a camera, slides, sound and captions.
var seminar = sync.OnceValue(func() *sim.Recording {
	return sim.Record(sender.Config{
		Source: sim.NewScene(96, 96), Rates: ladder[1:4], Sound: new(counting), Captions: new(script), Link: seminarLink,
		Second:   &sender.Video{Source: sim.NewScene(96, 96), Rates: ladder[1:4], Policy: codec.Policy{Sharpness: 1}},
		Duration: 30 * second,
	})
})

func watchSeminar(t *testing.T, w *sim.World, l simnet.LinkConfig) (*sim.Viewer, transcript) {
	shown := transcript{}
	return w.Watch(l, sim.Options{Config: receiver.Config{
		Speaker: &ear{t: t, world: w}, Captions: shown, SecondSink: sinkFunc(func(receiver.Frame) error { return nil }),
	}}), shown
}

func TestCaptionsSurviveLoss(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, seminar())
		v, shown := watchSeminar(t, w, sim.Link(1_000_000, 0.2))
		w.RunUntil(30 * second)
		for n := range seminarLines {
			if want := receiver.Caption(scriptLine(n)); shown[want] != 1 {
				t.Errorf("%v was shown %d times", want, shown[want])
			}
		}
		if last := v.Last(); len(shown) != seminarLines || !last.Captions || last.Stats.Link != seminarLink {
			t.Errorf("%d captions, and %+v", len(shown), last.Stats)
		}
	})
}

func TestSlidesComeBeforeTheCamera(t *testing.T) {
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, seminar())
		v, _ := watchSeminar(t, w, sim.Link(280_000, 0))
		w.RunUntil(15 * second)
		if last := v.Last(); last.State != receiver.Playing || !last.SecondScreen || last.Screen || last.SecondLevel != 1 || last.Level != 0 {
			t.Errorf("%+v", last.Stats)
		}
		if err := v.Choose(receiver.Choice{Swapped: true}); err != nil {
			t.Fatal(err)
		}
		w.RunUntil(20 * second)
		if last := v.Last(); last.SecondLevel != 0 || last.Level != 1 {
			t.Errorf("swapped: %+v", last.Stats)
		}
	})
}

func TestAPinGivesWayToTheRateCap(t *testing.T) {
	w := sim.NewWorld(t, 1, seminar())
	v, _ := watchSeminar(t, w, sim.Link(0, 0))
	for _, c := range []struct {
		choice receiver.Choice
		level  int
		capped bool
	}{
		{receiver.Choice{SecondLayers: 1}, 1, false},
		{receiver.Choice{SecondLayers: 3, MaxRate: 400_000}, 2, true},
		{receiver.Choice{SecondLayers: 3, MaxRate: 600_000}, 3, false},
	} {
		if err := v.Choose(c.choice); err != nil {
			t.Fatal(err)
		}
		w.RunUntil(w.Now() + 5*second)
		last := v.Last()
		exceeds := c.choice.MaxRate > 0 && last.Rate > c.choice.MaxRate
		if last.SecondLevel != c.level || exceeds || strings.Contains(last.Trouble, "rate cap") != c.capped {
			t.Errorf("with %+v: %+v", c.choice, last.Stats)
		}
	}
}
