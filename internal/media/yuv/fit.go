package yuv

import (
	"image"
	"math"

	"github.com/layercast/layercast/codec"
)

// Fitter redraws pictures of one format in another. They keep their shape, with
// black bars if need be, and their colours.
type Fitter struct {
	area    image.Rectangle // of the output, with even corners unless at its edge
	bars    bool
	black   byte
	colours *recolouring // nil if both formats agree
	scalers [3]*scaler
}

// NewFitter returns a Fitter between two valid formats.
func NewFitter(to, from codec.Format) *Fitter {
	width, height := to.Width, to.Height
	if wider := shape(from) / shape(to); wider > 1.01 {
		height = min(max(2*int(math.Round(float64(height)/wider/2)), 2), height)
	} else if wider < 0.99 {
		width = min(max(2*int(math.Round(float64(width)*wider/2)), 2), width)
	}
	f := &Fitter{
		area: image.Rect(0, 0, width, height).Add(image.Pt((to.Width-width)/4*2, (to.Height-height)/4*2)),
		bars: width < to.Width || height < to.Height,
	}
	if !from.FullRange {
		f.black = 16
	}
	if to.FullRange != from.FullRange || to.Matrix != from.Matrix {
		f.colours = newRecolouring(to, from)
	}
	return f
}

// shape returns the width of a picture on screen, over its height.
func shape(f codec.Format) float64 {
	ratio := float64(f.Width) / float64(f.Height)
	if f.Aspect.Den != 0 {
		ratio *= float64(f.Aspect.Num) / float64(f.Aspect.Den)
	}
	return ratio
}

// Fit fills dst from src. Both are 4:2:0, in the Fitter's two formats.
func (f *Fitter) Fit(dst, src *image.YCbCr) {
	whole, from := Of(dst), Of(src)
	if f.bars {
		whole[0].Fill(f.black)
		whole[1].Fill(128)
		whole[2].Fill(128)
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
