package codec

import (
	"image"
	"image/color"
	"image/draw"
	"math/rand/v2"
	"sync"

	"golang.org/x/image/font"
	"golang.org/x/image/font/basicfont"
	"golang.org/x/image/math/fixed"
)

// A generated screen: a page of text beside a sidebar and under a toolbar, none of
// whose edges are those of blocks.
const (
	screenFPS          = 15
	paper, ink, chrome = 235, 30, 190
)

var (
	desktopFormat = Format{Width: 480, Height: 270, FrameRate: Ratio{screenFPS, 1}}
	pageArea      = image.Rect(75, 27, 480, 270)
	screenPolicy  = Policy{Sharpness: 1, Screen: true}
)

func screenConfig(rates ...int) EncoderConfig {
	c := configFor(desktopFormat, rates...)
	c.Policy = screenPolicy
	return c
}

var textPage = sync.OnceValue(func() *image.Gray {
	const letters, pitch = "eeettaaooiinnsshrdlcumwfgypbvk     ", 17
	page := image.NewGray(image.Rect(0, 0, 1600, 5000))
	draw.Draw(page, page.Rect, image.NewUniform(color.Gray{paper}), image.Point{}, draw.Src)
	pen := font.Drawer{Dst: page, Src: image.NewUniform(color.Gray{ink}), Face: basicfont.Face7x13}
	r := rand.New(rand.NewPCG(3, 3))
	for y := pitch; y < page.Rect.Dy(); y += pitch {
		for pen.Dot = fixed.P(r.IntN(7), y); pen.Dot.X.Round() < page.Rect.Dx(); {
			pen.DrawString(string(letters[r.IntN(len(letters))]))
		}
	}
	return page
})

// showPage fills part of a picture with the page from some point on.
func showPage(p *image.YCbCr, area image.Rectangle, from image.Point) {
	page := textPage()
	for y := range area.Dy() {
		copy(p.Y[p.YOffset(area.Min.X, area.Min.Y+y):][:area.Dx()], page.Pix[page.PixOffset(from.X, from.Y+y):])
	}
}

// desktop shows the page from where it stands in each frame.
func desktop(position func(frame int) image.Point) footage {
	return func(p *image.YCbCr, n int) {
		flat(p, 0)
		for i := range p.Y {
			p.Y[i] = chrome
		}
		showPage(p, image.Rect(8, 40, 60, p.Rect.Dy()-10), image.Pt(1500, 0))
		showPage(p, image.Rectangle{Min: pageArea.Min, Max: p.Rect.Max}, position(n))
	}
}

// scrolling stands still for a second, and then moves so far in each frame.
func scrolling(step image.Point) footage {
	return desktop(func(n int) image.Point { return image.Pt(500, 1500).Add(step.Mul(max(n-screenFPS, 0))) })
}

// slideShow shows a page that has nothing in common with the last, every so many frames.
func slideShow(frames int) footage {
	return desktop(func(n int) image.Point { return image.Pt(n/frames%3*411, n/frames/3%14*251) })
}

// inkErrors compares the text of two pictures. It returns the ink that is shown where
// the source has none, and the ink that is missing, as shares of the source's.
func inkErrors(shown, source *image.YCbCr, area image.Rectangle) (extra, missing float64) {
	const dark, light = 110, 180 // grey, which a decoder starts with, is neither
	inked := 0.0
	for y := area.Min.Y; y < area.Max.Y; y++ {
		got := shown.Y[shown.YOffset(area.Min.X, y):]
		for x, want := range source.Y[source.YOffset(area.Min.X, y):][:area.Dx()] {
			switch {
			case want == ink:
				inked++
				if got[x] > light || got[x] == 128 {
					missing++
				}
			case got[x] < dark:
				extra++
			}
		}
	}
	return extra / inked, missing / inked
}
