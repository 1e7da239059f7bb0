package lab

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/sender"
)

// mostFootage bounds the bytes kept of a clip: about a minute at 352x288.
const mostFootage = 256 << 20

// Footage is what every sender of an experiment shows. Any frame of it can be
// had again, to be compared with what a receiver made of it.
type Footage struct {
	name   string
	format codec.Format
	clip   []*image.YCbCr // nil for the built-in scene
}

// Pattern returns the built-in scene, which never repeats.
func Pattern(format codec.Format) *Footage { return &Footage{name: "pattern", format: format} }

// Load keeps as much of a source as a duration needs and memory allows. If
// that is too little, it is played forwards and backwards in turn: a loop would
// add a cut.
func Load(ctx context.Context, name string, source sender.Source, duration time.Duration) (*Footage, error) {
	f := &Footage{name: name, format: source.Format()}
	most := mostFootage / (f.format.Width * f.format.Height * 3 / 2)
	for len(f.clip) < most && f.format.FrameTime(int64(len(f.clip))) <= duration && ctx.Err() == nil {
		picture := f.format.NewPicture()
		if err := source.Read(picture); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		f.clip = append(f.clip, picture)
	}
	if len(f.clip) == 0 {
		return nil, fmt.Errorf("%s ended before its first frame: check that it holds video", name)
	}
	return f, nil
}

func (f *Footage) String() string {
	rate := f.format.FrameRate
	return fmt.Sprintf("%s, %d×%d at %.4g frames/s", f.name, f.format.Width, f.format.Height, float64(rate.Num)/float64(rate.Den))
}

// drawnFrames is how many frames of the built-in scene a reel keeps, so that
// receivers up to a second or two behind need none drawn again.
const drawnFrames = 48

// reel is the footage as one sender plays it. It is a sender.Source.
type reel struct {
	*Footage
	still int64 // frames for which the first is held
	stage stage
	live  bool
	next  int64

	lock  sync.Mutex // the sender reads while receivers compare
	start time.Duration
	scene *pattern.Scene
	drawn [drawnFrames]drawnFrame
}

type drawnFrame struct {
	number  int64
	picture *image.YCbCr
}

func newReel(f *Footage, still time.Duration, on stage, live bool) *reel {
	r := &reel{Footage: f, still: int64(still / f.format.FrameTime(1)), stage: on, live: live}
	if f.clip == nil {
		r.scene = pattern.New(f.format.Width, f.format.Height)
	}
	return r
}

func (r *reel) Format() codec.Format { return r.format }

// Live is true in real time, where the reel acts as a camera: a busy machine
// misses frames, and a frame's time still says which one it is.
func (r *reel) Live() bool { return r.live }

func (r *reel) Read(picture *image.YCbCr) error {
	if r.live && r.next > 0 {
		time.Sleep(r.start + r.format.FrameTime(r.next) - r.stage.Now())
		// The sender, too, takes a frame up to three quarters late as on time.
		r.next = max(r.next, r.nearest(r.stage.Now()-r.start-r.format.FrameTime(1)/4))
	}
	r.lock.Lock()
	defer r.lock.Unlock()
	frame := r.frame(r.next)
	copy(picture.Y, frame.Y)
	copy(picture.Cb, frame.Cb)
	copy(picture.Cr, frame.Cr)
	if r.next == 0 {
		r.start = r.stage.Now()
	}
	r.next++
	return nil
}

// compare returns a picture's mean squared luma error against the frame of a
// sender time, and the trial's time at that moment.
func (r *reel) compare(shown *image.YCbCr, at time.Duration) (squared float64, captured time.Duration) {
	r.lock.Lock()
	defer r.lock.Unlock()
	sent, sum := r.frame(r.nearest(at)), int64(0)
	for y := range r.format.Height {
		row, other := sent.Y[y*sent.YStride:][:r.format.Width], shown.Y[y*shown.YStride:][:r.format.Width]
		rowSum := int32(0) // enough for the widest picture
		for x, want := range row {
			d := int32(other[x]) - int32(want)
			rowSum += d * d
		}
		sum += int64(rowSum)
	}
	return float64(sum) / float64(r.format.Width*r.format.Height), r.start + at
}

func (r *reel) nearest(at time.Duration) int64 {
	rate := r.format.FrameRate
	return int64(at.Seconds()*float64(rate.Num)/float64(rate.Den) + 0.5)
}

// frame returns a picture that is valid while the lock is held.
func (r *reel) frame(n int64) *image.YCbCr {
	n = max(n-r.still, 0)
	if r.clip != nil {
		round := max(2*int64(len(r.clip))-2, 1)
		return r.clip[min(n%round, round-n%round)]
	}
	slot := &r.drawn[n%drawnFrames]
	if slot.picture == nil {
		slot.picture, slot.number = r.format.NewPicture(), -1
	}
	if slot.number != n {
		slot.number = n
		r.scene.Draw(slot.picture, r.format.FrameTime(n))
	}
	return slot.picture
}
