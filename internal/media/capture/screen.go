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

	grab         Source
	stopWatching func() bool
	adapter      *yuv.Adapter
}

func newScreen(o Options, grab func() (Source, error)) (Source, error) {
	first, err := grab()
	if err != nil {
		return nil, err
	}
	s := &screen{options: o, format: first.Format(), regrab: grab, adapter: yuv.NewAdapter(first.Format())}
	s.closed, s.close = context.WithCancel(context.Background())
	s.useGrab(first)
	return s, nil
}

func (s *screen) useGrab(grab Source) {
	s.grab = grab
	s.stopWatching = context.AfterFunc(s.closed, func() { grab.Close() })
	s.adapter.SetInput(grab.Format())
}

func (s *screen) Format() codec.Format { return s.format }
func (s *screen) Live() bool           { return !s.options.Offline }
func (*screen) About() About           { return About{Device: true} }

// Read waits for a frame, however long that takes.
func (s *screen) Read(picture *image.YCbCr) error {
	for s.adapter.Read(picture, s.grab.Read) != nil {
		s.stopWatching()
		s.grab.Close()
		if s.closed.Err() == nil {
			s.options.Notify("The screen has changed or gone: viewers keep the last picture until it is back")
		}
		if err := s.awaitDisplay(); err != nil {
			return err
		}
	}
	return nil
}

func (s *screen) awaitDisplay() error {
	for {
		select {
		case <-s.closed.Done():
			return fs.ErrClosed
		case <-time.After(retryInterval):
		}
		if grab, err := s.regrab(); err == nil {
			s.useGrab(grab)
			s.options.Notify("The screen is back")
			return nil
		}
	}
}

func (s *screen) Close() error {
	s.close()
	return nil
}
