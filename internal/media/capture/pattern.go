package capture

import (
	"cmp"
	"image"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/pattern"
)

var (
	defaultFrameRate = units.FrameRate{Num: 30, Den: 1}
	patternSize      = units.Size{Width: 640, Height: 360}
)

// patternSource is the built-in seminar, which never ends.
type patternSource struct {
	format codec.Format
	scene  *pattern.Scene
	frames int64
}

func newPatternSource(o Options) *patternSource {
	size := cmp.Or(o.Size, patternSize)
	return &patternSource{
		format: codec.Format{Width: size.Width, Height: size.Height, FrameRate: codec.Ratio(cmp.Or(o.FrameRate, defaultFrameRate))},
		scene:  pattern.New(size.Width, size.Height),
	}
}

func (s *patternSource) Format() codec.Format { return s.format }
func (*patternSource) Live() bool             { return false }
func (*patternSource) About() About           { return About{} }
func (*patternSource) Close() error           { return nil }

func (s *patternSource) Read(picture *image.YCbCr) error {
	s.scene.Draw(picture, s.format.FrameTime(s.frames))
	s.frames++
	return nil
}
