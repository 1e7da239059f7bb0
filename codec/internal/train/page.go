package main

import (
	"image"
	"math/rand/v2"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

// page returns a shot of text, size samples high, that turns over every few seconds.
func page(size int) shot {
	// Neither can fail with a font that is compiled in.
	typeface, _ := opentype.Parse(goregular.TTF)
	face, _ := opentype.NewFace(typeface, &opentype.FaceOptions{Size: float64(size), DPI: 72})
	const letters = "eeeetttaaaoooiinnsshhrrdlcumwfgypbvk      ,.TAS1"
	return func(p *image.YCbCr, frame int) {
		r := rand.New(rand.NewPCG(uint64(size), uint64(frame/75)))
		text := image.NewGray(p.Rect)
		pen := font.Drawer{Dst: text, Src: image.White, Face: face}
		for y := 2 * size; y < p.Rect.Dy(); y += size * 3 / 2 {
			for pen.Dot = fixed.P(size, y); pen.Dot.X.Round() < p.Rect.Dx()-4*size; {
				pen.DrawString(string(letters[r.IntN(len(letters))]))
			}
		}
		contrast := 140 + r.IntN(80)
		for i, cover := range text.Pix {
			// A screen that has been through another codec has faint errors near its strokes.
			p.Y[i] = uint8(235 - int(cover)*contrast/255 + min(int(cover), 1)*(r.IntN(7)-3))
		}
		for i := range p.Cb {
			p.Cb[i], p.Cr[i] = 128, 128
		}
	}
}
