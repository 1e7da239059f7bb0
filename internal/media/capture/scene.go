package capture

import (
	"cmp"
	"image"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/pattern"
)

var defaultFrameRate = units.FrameRate{Num: 30, Den: 1}

// scene is the built-in seminar, which never ends.
type scene struct {
	format codec.Format
	scene  *pattern.Scene
	frames int64
}

func newScene(o Options) *scene {
	size := cmp.Or(o.Size, units.Size{Width: 640, Height: 360})
	return &scene{
		format: codec.Format{Width: size.Width, Height: size.Height, FrameRate: codec.Ratio(cmp.Or(o.FrameRate, defaultFrameRate))},
		scene:  pattern.New(size.Width, size.Height),
	}
}

func (s *scene) Format() codec.Format { return s.format }
func (*scene) Live() bool             { return false }
func (*scene) About() About           { return About{} }
func (*scene) Close() error           { return nil }

func (s *scene) Read(picture *image.YCbCr) error {
	s.scene.Draw(picture, s.format.FrameTime(s.frames))
	s.frames++
	return nil
}
