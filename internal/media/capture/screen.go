package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"os"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
	"github.com/layercast/layercast/internal/media/yuv"
)

// screenFrameRate keeps a pointer smooth, at half the work of video.
var screenFrameRate = units.FrameRate{Num: 15, Den: 1}

// defaultScreenSize is for a screen whose own size is not known when the talk starts.
var defaultScreenSize = units.Size{Width: 1920, Height: 1080}

func openScreen(o Options) (Source, error) {
	display := ffmpeg.Screen{Width: o.Size.Width, Height: o.Size.Height, FrameRate: codec.Ratio(cmp.Or(o.FrameRate, screenFrameRate))}
	o.Loop = false
	if os.Getenv("WAYLAND_DISPLAY") != "" {
		o.Notify("This is a Wayland desktop, where the screen may come out black: write browser in place of screen, or log in with Xorg")
	}
	return newScreen(o, func(ctx context.Context) (Source, error) {
		grab := &stream{name: "the screen", options: o, begin: func() (io.ReadCloser, error) { return display.Start(ctx) }}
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
	*ingest.Supervisor[screenGrab]
	live    bool
	format  codec.Format
	adapter *yuv.Adapter
}

type screenGrab struct{ Source }

func (screenGrab) Name() string { return "The screen" }

func newScreen(o Options, grab func(context.Context) (Source, error)) (Source, error) {
	interval := codec.Format{FrameRate: codec.Ratio(cmp.Or(o.FrameRate, screenFrameRate))}.FrameTime(1)
	supervisor := ingest.Supervise(ingest.Policy[screenGrab]{
		Open: func(ctx context.Context) (screenGrab, error) {
			source, err := grab(ctx)
			return screenGrab{source}, err
		},
		MaxOpening: ingest.MaxOpening + 2*interval, MaxSilence: ingest.MaxSilence + 2*interval, Silent: errors.New("the display gives no pictures"),
		Advice: "viewers keep the last picture until it is back", Notify: o.Notify,
	})
	first, err := supervisor.Open()
	if err != nil {
		return nil, err
	}
	return &screen{Supervisor: supervisor, live: !o.Offline, format: first.Format(), adapter: yuv.NewAdapter(first.Format())}, nil
}

func (s *screen) Format() codec.Format { return s.format }
func (s *screen) Live() bool           { return s.live }
func (*screen) About() About           { return About{Device: true} }

// Read waits for a frame, however long that takes.
func (s *screen) Read(picture *image.YCbCr) error {
	return s.Use(func(grab screenGrab) error {
		s.adapter.SetInput(grab.Format())
		if s.adapter.Read(picture, grab.Read) != nil {
			return errDisplayChanged
		}
		return nil
	})
}

var errDisplayChanged = errors.New("the display has changed or gone")
