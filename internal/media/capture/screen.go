package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

// screenFrameRate keeps a pointer smooth, at half the work of video.
var screenFrameRate = units.FrameRate{Num: 15, Den: 1}

func openScreen(o Options) (Source, error) {
	display := ffmpeg.Screen{Width: o.Size.Width, Height: o.Size.Height, FrameRate: codec.Ratio(cmp.Or(o.FrameRate, screenFrameRate))}
	o.Loop = false
	if os.Getenv("WAYLAND_DISPLAY") != "" {
		o.Notify("This is a Wayland desktop, where the screen may come out black: log in with Xorg, or pipe a screen recorder's Y4M into send -")
	}
	return newScreen(o, func() (Source, error) {
		grab := &stream{name: "the screen", options: o, begin: func() (io.ReadCloser, error) { return display.Start() }}
		err := grab.start()
		if errors.Is(err, ffmpeg.ErrMissing) {
			err = fmt.Errorf("%w: install it to share a screen", ffmpeg.ErrMissing)
		}
		grab.format.Matrix = codec.BT709
		return grab, err
	})
}

// screen outlasts each grab of the display. One ends when the display shrinks, as
// it does when a projector is plugged in. The pictures keep their first format.
type screen struct {
	options Options
	format  codec.Format
	regrab  func() (Source, error)
	closed  context.Context
	close   context.CancelFunc

	grab   Source
	untie  func() bool
	fitter *yuv.Fitter
	native *image.YCbCr // a frame of the grab, if its format differs
}

func newScreen(o Options, grab func() (Source, error)) (Source, error) {
	first, err := grab()
	if err != nil {
		return nil, err
	}
	s := &screen{options: o, format: first.Format(), regrab: grab}
	s.closed, s.close = context.WithCancel(context.Background())
	s.adopt(first)
	return s, nil
}

func (s *screen) adopt(grab Source) {
	s.grab, s.untie, s.fitter = grab, context.AfterFunc(s.closed, func() { grab.Close() }), nil
	if format := grab.Format(); format != s.format {
		s.fitter, s.native = yuv.NewFitter(s.format, format), format.NewPicture()
	}
}

func (s *screen) Format() codec.Format { return s.format }
func (s *screen) Live() bool           { return !s.options.Offline }
func (*screen) About() About           { return About{Device: true} }

// Read waits for a frame, however long that takes.
func (s *screen) Read(picture *image.YCbCr) error {
	for s.next(picture) != nil {
		s.untie()
		s.grab.Close()
		if s.closed.Err() == nil {
			s.options.Notify("The screen has changed or gone: viewers keep the last picture until it is back")
		}
		if err := s.await(); err != nil {
			return err
		}
	}
	return nil
}

func (s *screen) next(picture *image.YCbCr) error {
	if s.fitter == nil {
		return s.grab.Read(picture)
	}
	err := s.grab.Read(s.native)
	if err == nil {
		s.fitter.Fit(picture, s.native)
	}
	return err
}

func (s *screen) await() error {
	for {
		select {
		case <-s.closed.Done():
			return fs.ErrClosed
		case <-time.After(retryInterval):
		}
		if grab, err := s.regrab(); err == nil {
			s.adopt(grab)
			s.options.Notify("The screen is back")
			return nil
		}
	}
}

func (s *screen) Close() error {
	s.close()
	return nil
}
