package yuv

import (
	"image"
	"math"

	"github.com/layercast/layercast/codec"
)

// aspectTolerance is the stretch that no one sees, and so is not worth black bars.
const aspectTolerance = 0.01

// Fitter redraws pictures of one format in another. They keep their shape, with
// black bars if need be, and their colours.
type Fitter struct {
	area      image.Rectangle // of the output, with even corners unless at its edge
	letterbox bool
	black     byte
	colours   *colourConverter // nil if both formats agree
	scalers   [3]*scaler
}

// NewFitter returns a Fitter between two valid formats.
func NewFitter(to, from codec.Format) *Fitter {
	width, height := to.Width, to.Height
	wider := displayAspect(from) / displayAspect(to)
	switch {
	case wider > 1+aspectTolerance:
		height = evenSize(float64(height)/wider, height)
	case wider < 1-aspectTolerance:
		width = evenSize(float64(width)*wider, width)
	}
	evenCorner := image.Pt((to.Width-width)/4*2, (to.Height-height)/4*2)
	f := &Fitter{
		area:      image.Rect(0, 0, width, height).Add(evenCorner),
		letterbox: width < to.Width || height < to.Height,
	}
	if !from.FullRange {
		f.black = limitedBlack
	}
	if to.FullRange != from.FullRange || to.Matrix != from.Matrix {
		f.colours = newColourConverter(to, from)
	}
	return f
}

// evenSize rounds to whole chroma samples, from one of them up to maxSize.
func evenSize(size float64, maxSize int) int {
	even := 2 * int(math.Round(size/2))
	return min(max(even, 2), maxSize)
}

// PixelAspect returns a format's pixel aspect, with square pixels as 1:1 and not 0:0.
func PixelAspect(f codec.Format) codec.Ratio {
	if f.Aspect.Den == 0 {
		return codec.Ratio{Num: 1, Den: 1}
	}
	return f.Aspect
}

// displayAspect returns the width of a picture on screen, over its height.
func displayAspect(f codec.Format) float64 {
	pixel := PixelAspect(f)
	return float64(f.Width) / float64(f.Height) * (float64(pixel.Num) / float64(pixel.Den))
}

// Fit fills dst from src. Both are 4:2:0, in the Fitter's two formats.
func (f *Fitter) Fit(dst, src *image.YCbCr) {
	whole, from := Of(dst), Of(src)
	if f.letterbox {
		whole[0].Fill(f.black)
		whole[1].Fill(NeutralChroma)
		whole[2].Fill(NeutralChroma)
	}
	for i, to := range Of(dst.SubImage(f.area).(*image.YCbCr)) {
		if f.scalers[i] == nil {
			f.scalers[i] = newScaler(to, from[i])
		}
		f.scalers[i].scale(to, from[i])
	}
	if f.colours != nil {
		f.colours.apply(whole)
	}
}
