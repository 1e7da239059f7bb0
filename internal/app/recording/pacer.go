package recording

import (
	"errors"
	"time"

	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/receiver"
)

// maxLag is how far a replay may fall behind before it stops catching up.
const maxLag = 200 * time.Millisecond

// ErrStopped ends a replay without the frames that it has buffered.
var ErrStopped = errors.New("the replay was stopped")

// Pacer holds an offline receiver to real time: as its first Sink and its first
// Speaker, it waits until each picture and sound is due.
type Pacer struct {
	stop     <-chan struct{}
	timeline movie.Timeline
	start    time.Time // of the timeline, on the wall clock
}

// NewPacer returns a pacer whose waits end in ErrStopped once stop is closed.
func NewPacer(stop <-chan struct{}) *Pacer { return &Pacer{stop: stop} }

// Show waits until a picture is due.
func (p *Pacer) Show(f receiver.Frame) error { return p.await(f.Time, f.Format.FrameTime(1)) }

// Take waits until a coded frame is due.
func (p *Pacer) Take(f receiver.CodedFrame) error {
	return p.await(f.DecodeTime, f.Format.FrameTime(1))
}

// Play waits until a sound is due.
func (p *Pacer) Play(s receiver.Sound) error { return p.await(s.Time, s.Duration) }

func (p *Pacer) await(sent, length time.Duration) error {
	at := p.timeline.Place(sent, length)
	if time.Since(p.start.Add(at)) > maxLag {
		p.start = time.Now().Add(-at)
	}
	select {
	case <-time.After(time.Until(p.start.Add(at))):
		return nil
	case <-p.stop:
		return ErrStopped
	}
}
