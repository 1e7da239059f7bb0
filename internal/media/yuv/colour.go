package yuv

import (
	"math"

	"github.com/layercast/layercast/codec"
)

// GuessMatrix returns what players assume of a picture that does not say:
// BT.709 for high definition, and BT.601 below it.
func GuessMatrix(width, height int) codec.Matrix {
	if width >= 1280 || height > 576 {
		return codec.BT709
	}
	return codec.BT601
}

// colourSpace is the meaning of a format's samples.
type colourSpace struct {
	red, blue           float64 // shares of luma
	black, luma, chroma float64 // the value of black, and the two spans
}

func colourSpaceOf(f codec.Format) colourSpace {
	c := colourSpace{red: 0.299, blue: 0.114, black: limitedBlack, luma: 219, chroma: 224}
	if f.Matrix == codec.BT709 {
		c.red, c.blue = 0.2126, 0.0722
	}
	if f.FullRange {
		c.black, c.luma, c.chroma = 0, 255, 255
	}
	return c
}

// rgb and samples are inverses, over samples less the value of black or grey.
func (c colourSpace) rgb(y, cb, cr float64) (r, g, b float64) {
	y /= c.luma
	r, b = y+2*(1-c.red)*cr/c.chroma, y+2*(1-c.blue)*cb/c.chroma
	return r, (y - c.red*r - c.blue*b) / (1 - c.red - c.blue), b
}

func (c colourSpace) samples(r, g, b float64) [3]float64 {
	y := c.red*r + (1-c.red-c.blue)*g + c.blue*b
	return [3]float64{y * c.luma, (b - y) / (2 * (1 - c.blue)) * c.chroma, (r - y) / (2 * (1 - c.red)) * c.chroma}
}

// colourConverter changes range and matrix, in 16-bit fixed point.
type colourConverter struct {
	gain               [3][3]int // of each input component on each output
	fromBlack, toBlack int
}

func newColourConverter(to, from codec.Format) *colourConverter {
	out, in := colourSpaceOf(to), colourSpaceOf(from)
	r := &colourConverter{fromBlack: int(in.black), toBlack: int(out.black)}
	for i, unit := range [3][3]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}} {
		for j, gain := range out.samples(in.rgb(unit[0], unit[1], unit[2])) {
			r.gain[i][j] = int(math.Round(gain * (1 << 16)))
		}
	}
	return r
}

// apply recolours a 4:2:0 picture in place. Grey stays grey in every
// convention, so chroma does not depend on luma.
func (r *colourConverter) apply(p [3]Plane) {
	mix := func(output, y, cb, cr, zero int) byte {
		sum := r.gain[0][output]*y + r.gain[1][output]*cb + r.gain[2][output]*cr
		return byte(min(max((sum+1<<15)>>16+zero, 0), 255))
	}
	for y := range p[0].Height {
		luma, blue, red := p[0].Row(y), p[1].Row(y/2), p[2].Row(y/2)
		for x := range luma {
			luma[x] = mix(0, int(luma[x])-r.fromBlack, int(blue[x/2])-NeutralChroma, int(red[x/2])-NeutralChroma, r.toBlack)
		}
	}
	for y := range p[1].Height {
		blue, red := p[1].Row(y), p[2].Row(y)
		for x := range blue {
			cb, cr := int(blue[x])-NeutralChroma, int(red[x])-NeutralChroma
			blue[x], red[x] = mix(1, 0, cb, cr, NeutralChroma), mix(2, 0, cb, cr, NeutralChroma)
		}
	}
}
