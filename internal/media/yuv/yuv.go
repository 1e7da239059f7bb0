// Package yuv converts pictures between chroma layouts, sizes and colour
// conventions.
package yuv

import "image"

// Sample values that every colour space shares.
const (
	NeutralChroma = 128 // Cb and Cr of any grey
	limitedBlack  = 16  // Y of black, in limited range
)

// Plane is one component of a picture. It shares the picture's memory.
type Plane struct {
	Pix                   []byte
	Stride, Width, Height int
}

// Of returns the Y, Cb and Cr planes of a picture whose origin is 0,0.
func Of(p *image.YCbCr) [3]Plane {
	width, height := p.Rect.Dx(), p.Rect.Dy()
	chromaWidth, chromaHeight := ChromaSize(width, height, p.SubsampleRatio)
	return [3]Plane{
		{p.Y, p.YStride, width, height},
		{p.Cb, p.CStride, chromaWidth, chromaHeight},
		{p.Cr, p.CStride, chromaWidth, chromaHeight},
	}
}

// ChromaSize returns the size of a picture's Cb and Cr planes.
func ChromaSize(width, height int, ratio image.YCbCrSubsampleRatio) (int, int) {
	horizontal, vertical := shifts(ratio)
	return (width-1)>>horizontal + 1, (height-1)>>vertical + 1
}

// shifts returns the base-2 logarithms of the pixels that a chroma sample spans.
func shifts(ratio image.YCbCrSubsampleRatio) (horizontal, vertical int) {
	switch ratio {
	case image.YCbCrSubsampleRatio422:
		return 1, 0
	case image.YCbCrSubsampleRatio420:
		return 1, 1
	case image.YCbCrSubsampleRatio440:
		return 0, 1
	case image.YCbCrSubsampleRatio411:
		return 2, 0
	case image.YCbCrSubsampleRatio410:
		return 2, 1
	}
	return 0, 0
}

// Row returns the samples of row y.
func (p Plane) Row(y int) []byte { return p.Pix[y*p.Stride:][:p.Width] }

// AppendTo appends the samples to b, with no padding between rows.
func (p Plane) AppendTo(b []byte) []byte {
	for y := range p.Height {
		b = append(b, p.Row(y)...)
	}
	return b
}

// Fill sets every sample to value.
func (p Plane) Fill(value byte) {
	for y := range p.Height {
		row := p.Row(y)
		for x := range row {
			row[x] = value
		}
	}
}

// Copy fills p from a plane that is at least as large.
func (p Plane) Copy(from Plane) {
	for y := range p.Height {
		copy(p.Row(y), from.Row(y))
	}
}

// Convert fills a 4:2:0 picture from one of the same size and any chroma layout.
func Convert(dst, src *image.YCbCr) {
	to, from := Of(dst), Of(src)
	to[0].Copy(from[0])
	for i := 1; i < len(to); i++ {
		if src.SubsampleRatio == image.YCbCrSubsampleRatio420 {
			to[i].Copy(from[i])
		} else {
			subsample(to[i], from[i], src.SubsampleRatio)
		}
	}
}

// subsample gives each sample of dst the mean chroma of its four pixels.
func subsample(dst, src Plane, ratio image.YCbCrSubsampleRatio) {
	horizontal, vertical := shifts(ratio)
	for y := range dst.Height {
		out := dst.Row(y)
		upper, lower := src.Row(2*y>>vertical), src.Row(min((2*y+1)>>vertical, src.Height-1))
		if horizontal == 1 { // cameras' 4:2:2, worth a loop of its own
			for x := range out {
				out[x] = byte((int(upper[x]) + int(lower[x]) + 1) >> 1)
			}
			continue
		}
		for x := range out {
			left, right := 2*x>>horizontal, min((2*x+1)>>horizontal, src.Width-1)
			out[x] = byte((int(upper[left]) + int(upper[right]) + int(lower[left]) + int(lower[right]) + 2) >> 2)
		}
	}
}
