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

// maxClipBytes bounds the bytes kept of a clip: about a minute at 352x288.
const maxClipBytes = 256 << 20

// Video is what every sender of an experiment shows. Any frame of it can be
// had again, to be compared with what a receiver made of it.
type Video struct {
	name   string
	format codec.Format
	clip   []*image.YCbCr // nil for the built-in scene
	none   bool           // there are no pictures at all
}

// Pattern returns the built-in scene, which never repeats.
func Pattern(format codec.Format) *Video { return &Video{name: "pattern", format: format} }

// Load keeps as much of a source as a duration needs and memory allows. If
// that is too little, it is played forwards and backwards in turn: a loop would
// add a cut.
func Load(ctx context.Context, name string, input sender.Source, duration time.Duration) (*Video, error) {
	v := &Video{name: name, format: input.Format()}
	maxFrames := maxClipBytes / (v.format.Width * v.format.Height * 3 / 2)
	for n := range maxFrames {
		if v.format.FrameTime(int64(n)) > duration || ctx.Err() != nil {
			break
		}
		picture := v.format.NewPicture()
		if err := input.Read(picture); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		v.clip = append(v.clip, picture)
	}
	if len(v.clip) == 0 {
		return nil, fmt.Errorf("%s ended before its first frame: check that it holds video", name)
	}
	return v, nil
}

func (v *Video) String() string {
	rate := v.format.FrameRate
	name := v.name
	if v.none {
		name = "no video: packets only"
	}
	return fmt.Sprintf("%s, %d×%d at %.4g frames/s", name, v.format.Width, v.format.Height, float64(rate.Num)/float64(rate.Den))
}

// cachedFrames is how many frames of the built-in scene a source keeps, so that
// receivers up to a second or two behind need none drawn again.
const cachedFrames = 48

// source is the video as one sender plays it. It is a sender.Source.
type source struct {
	*Video
	still   int64 // frames for which the first is held
	backend backend
	live    bool
	next    int64

	lock  sync.Mutex // the sender reads while receivers compare
	start time.Duration
	scene *pattern.Scene
	cache [cachedFrames]cachedFrame
}

type cachedFrame struct {
	number  int64
	picture *image.YCbCr
}

func newSource(v *Video, still time.Duration, network backend, live bool) *source {
	s := &source{Video: v, still: int64(still / v.format.FrameTime(1)), backend: network, live: live}
	if v.clip == nil && !v.none {
		s.scene = pattern.New(v.format.Width, v.format.Height)
	}
	return s
}

func (s *source) Format() codec.Format { return s.format }

// Live is true in real time, where the source acts as a camera: a busy machine
// misses frames, and a frame's time still says which one it is.
func (s *source) Live() bool { return s.live }

func (s *source) Read(picture *image.YCbCr) error {
	if s.live && s.next > 0 {
		time.Sleep(s.start + s.format.FrameTime(s.next) - s.backend.Now())
		// The sender, too, takes a frame up to three quarters late as on time.
		elapsed := s.backend.Now() - s.start
		s.next = max(s.next, s.nearest(elapsed-s.format.FrameTime(1)/4))
	}
	s.lock.Lock()
	defer s.lock.Unlock()
	if !s.none {
		frame := s.frame(s.next)
		copy(picture.Y, frame.Y)
		copy(picture.Cb, frame.Cb)
		copy(picture.Cr, frame.Cr)
	}
	if s.next == 0 {
		s.start = s.backend.Now()
	}
	s.next++
	return nil
}

// forSender returns what the sender is to read.
func (s *source) forSender() sender.Source {
	if s.none {
		return blankSource{s}
	}
	return s
}

// started returns the trial's time at the sender's time 0.
func (s *source) started() time.Duration {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.start
}

// compare returns a picture's mean squared luma error against the frame of a
// sender time, and the trial's time at that moment.
func (s *source) compare(shown *image.YCbCr, at time.Duration) (mse float64, captured time.Duration) {
	s.lock.Lock()
	defer s.lock.Unlock()
	sent, sum := s.frame(s.nearest(at)), int64(0)
	for y := range s.format.Height {
		sentRow := sent.Y[y*sent.YStride:][:s.format.Width]
		shownRow := shown.Y[y*shown.YStride:][:s.format.Width]
		rowSum := int32(0) // enough for the widest picture
		for x, want := range sentRow {
			d := int32(shownRow[x]) - int32(want)
			rowSum += d * d
		}
		sum += int64(rowSum)
	}
	return float64(sum) / float64(s.format.Width*s.format.Height), s.start + at
}

func (s *source) nearest(at time.Duration) int64 {
	rate := s.format.FrameRate
	return int64(at.Seconds()*float64(rate.Num)/float64(rate.Den) + 0.5)
}

// frame returns a picture that is valid while the lock is held.
func (s *source) frame(n int64) *image.YCbCr {
	n = max(n-s.still, 0)
	if s.clip != nil {
		period := max(2*int64(len(s.clip))-2, 1)
		return s.clip[min(n%period, period-n%period)]
	}
	slot := &s.cache[n%cachedFrames]
	if slot.picture == nil {
		slot.picture, slot.number = s.format.NewPicture(), -1
	}
	if slot.number != n {
		slot.number = n
		s.scene.Draw(slot.picture, s.format.FrameTime(n))
	}
	return slot.picture
}
