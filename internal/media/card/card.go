// Package card makes the picture that stands in for one that is hidden or missing.
package card

import (
	"image"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/media/yuv"
)

// New returns a plain picture of a format, with a title in the middle.
func New(format codec.Format, title string) *image.YCbCr {
	drawn := codec.Format{Width: format.Width, Height: format.Height, FrameRate: format.FrameRate, Aspect: format.Aspect}
	picture := drawn.NewPicture()
	pattern.DrawCard(picture, title)
	adapter := yuv.NewAdapter(format)
	adapter.SetInput(drawn)
	return adapter.Adapt(picture, true)
}
