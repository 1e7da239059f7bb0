// Package pattern draws a seminar: a speaker, changing slides and a clock.
//
// It uses integers only, so a picture is the same on every CPU.
package pattern

import (
	"fmt"
	"image"
	"time"
)

// slideTime is how long each slide stays up.
const slideTime = 8 * time.Second

// Scene draws the seminar at one size. It is for one goroutine at a time.
type Scene struct {
	canvas   canvas
	backdrop *image.YCbCr // everything that stands still during a slide
	slide    int          // the one on the backdrop
}

// New returns a scene for pictures of the given size.
func New(width, height int) *Scene {
	return &Scene{
		backdrop: image.NewYCbCr(image.Rect(0, 0, width, height), image.YCbCrSubsampleRatio420),
		slide:    -1,
	}
}

// Draw fills a 4:2:0 picture of the scene's size with the view at a time from
// the start of the talk, in limited-range BT.601. Times may come in any order.
func (s *Scene) Draw(picture *image.YCbCr, at time.Duration) {
	at = max(at, 0)
	c := &s.canvas
	if slide := int(at / slideTime % time.Duration(len(slides))); slide != s.slide {
		s.slide, c.picture = slide, s.backdrop
		drawRoom(c)
		drawSlide(c, slide)
	}
	from := s.backdrop
	copyRows(picture.Y, picture.YStride, from.Y, from.YStride)
	copyRows(picture.Cb, picture.CStride, from.Cb, from.CStride)
	copyRows(picture.Cr, picture.CStride, from.Cr, from.CStride)

	c.picture = picture
	drawClock(c, at)
	drawSpeaker(c, at)
}

func copyRows(dst []uint8, dstStride int, src []uint8, width int) {
	for y := range len(src) / width {
		copy(dst[y*dstStride:], src[y*width:][:width])
	}
}

func drawRoom(c *canvas) {
	const (
		far   = 1 << 17 // beyond the edge of the most elongated picture
		floor = 760
	)
	c.shade(roundedRect(pt(-far, -far), 2*far, 2*far, 0), 0x1c2b45, 0x44608a)
	for i := -8; i < 19; i++ {
		grain := 0x060402 * (i * i * 7 % 5)
		c.shade(roundedRect(pt(i*22, -far), 16, far+floor, 0), 0x6b4528+grain, 0xa9763f+grain)
	}
	c.shade(roundedRect(pt(-far, floor), 2*far, far, 0), 0x8a6a4c, 0x4a3628)
	c.fill(roundedRect(pt(-far, floor-14), 2*far, 16, 0), 0x1a2233)

	c.fill(roundedRect(screen.add(pt(-12, -12)), screenWidth+24, screenHeight+24, 14), 0x0e1420)
	c.shade(roundedRect(pt(58, 56), 300, 96, 16), 0x0e1420, 0x1a2233)

	for i, angle := range []int{630, 905, 690, 850, 735, 805, 770} {
		c.shade(capsule(pt(1350, 806), angle, 70+9*i, 11), 0x63b86b+0x060400*i, 0x1f6b40)
	}
	c.shade(polygonAt(pt(1350, 796), pt(-46, 0), pt(46, 0), pt(34, 84), pt(-34, 84)), 0xd9774b, 0x9c4a2a)
}

func drawClock(c *canvas, at time.Duration) {
	tenths := int(at % time.Hour / (time.Second / 10))
	c.fill(text(pt(84, 130), 74, fmt.Sprintf("%02d:%02d.%d", tenths/600, tenths/10%60, tenths%10)), 0x7ef0c0)
}
