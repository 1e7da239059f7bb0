// Package deadleaves makes footage with the statistics of a camera's, for training
// and testing the codec.
//
// It paints the "dead leaves" model of natural images: opaque shapes of every
// scale that hide one another, seen through a soft lens and a noisy sensor.
package deadleaves

import (
	"image"
	"math/rand/v2"
)

// Scene describes a camera and what it points at.
type Scene struct {
	Seed   uint64
	Blur   int // passes of blur
	Noise  int // about the standard deviation of each sample's
	Pan    int // samples a frame that the whole view moves, in halves
	Motion int // likewise, for an oval in the middle
}

// Clip is endless footage.
type Clip struct {
	scene  Scene
	planes [3]*[side][side]uint8 // at twice the resolution, wrapping around
}

const side = 1024

// New paints the world that a clip looks at.
func New(scene Scene) *Clip {
	c := &Clip{scene: scene}
	for i := range c.planes {
		c.planes[i] = new([side][side]uint8)
	}
	r := rand.New(rand.NewPCG(scene.Seed, 0))
	// Half the radius, and some three times as many: near enough to scale invariance.
	for radius, count := side/2, 8; radius >= 2; radius, count = radius/2, count*9/4 {
		for range count / (1 + (side/2/radius+14)/16%2) {
			c.leaf(r, radius/2+r.IntN(radius/2+1))
		}
	}
	for i, plane := range c.planes {
		for range scene.Blur + 6*min(i, 1) {
			blur(plane)
		}
	}
	return c
}

// leaf paints a shaded disc or box, sometimes with a grain.
func (c *Clip) leaf(r *rand.Rand, radius int) {
	cx, cy, box := r.IntN(side), r.IntN(side), r.IntN(2) == 0
	width, height := radius, radius
	if box {
		// Rooms are full of long upright and level edges.
		stretch := 1 + r.IntN(5)
		width, height = min(radius*stretch, side/2), radius/stretch+1
		if r.IntN(2) == 0 {
			width, height = height, width
		}
	}
	contrast := 1 + r.IntN(4) // the leaf is blended in by so many quarters
	colour := [3]int{30 + r.IntN(190), 128 + r.IntN(25) - r.IntN(25), 128 + r.IntN(25) - r.IntN(25)}
	slopeX, slopeY, grain := r.IntN(61)-30, r.IntN(61)-30, 1+max(r.IntN(40)-24, 0)
	for y := -height; y <= height; y++ {
		for x := -width; x <= width; x++ {
			if !box && x*x+y*y > radius*radius {
				continue
			}
			shade := x*slopeX/width + y*slopeY/height + r.IntN(2*grain) - grain
			for i, plane := range c.planes {
				p := &plane[(cy+y)&(side-1)][(cx+x)&(side-1)]
				*p = clamp((int(*p)*(4-contrast) + (colour[i]+shade)*contrast) / 4)
				if radius > side/8 {
					*p = clamp(colour[i] + shade)
				}
				shade = 0
			}
		}
	}
}

func blur(p *[side][side]uint8) {
	old := *p
	for y := range side {
		above, row, below := &old[(y-1)&(side-1)], &old[y], &old[(y+1)&(side-1)]
		for x := range side {
			around := int(above[x]) + int(below[x]) + int(row[(x-1)&(side-1)]) + int(row[(x+1)&(side-1)])
			p[y][x] = uint8((around + 2*int(row[x]) + 3) / 6)
		}
	}
}

func clamp(v int) uint8 { return uint8(min(max(v, 0), 255)) }

// Draw fills a 4:2:0 picture with a frame of the clip.
func (c *Clip) Draw(p *image.YCbCr, frame int) {
	r := rand.New(rand.NewPCG(c.scene.Seed, uint64(frame)+1))
	w, h := p.Rect.Dx(), p.Rect.Dy()
	c.drawPlane(r, 0, p.Y, p.YStride, w, h, frame)
	c.drawPlane(r, 1, p.Cb, p.CStride, (w+1)/2, (h+1)/2, frame)
	c.drawPlane(r, 2, p.Cr, p.CStride, (w+1)/2, (h+1)/2, frame)
}

func (c *Clip) drawPlane(r *rand.Rand, plane int, out []uint8, stride, w, h, frame int) {
	world, zoom := c.planes[plane], 2+2*min(plane, 1)
	for y := range h {
		for x := range w {
			wx, wy := zoom*x+frame*c.scene.Pan, zoom*y+frame*c.scene.Pan/3
			if dx, dy := 64*x/w-32, 64*y/h-32; c.scene.Motion != 0 && 2*dx*dx+dy*dy < 400 {
				wx, wy = wx+side/2+frame*c.scene.Motion/2, wy+frame*c.scene.Motion
			}
			upper, lower, left, right := &world[wy&(side-1)], &world[(wy+1)&(side-1)], wx&(side-1), (wx+1)&(side-1)
			sum := int(upper[left]) + int(upper[right]) + int(lower[left]) + int(lower[right])
			if n := 5 * c.scene.Noise; n > 0 {
				sum += r.IntN(2*n+1) - r.IntN(2*n+1)
			}
			out[y*stride+x] = clamp((sum + 2) / 4)
		}
	}
}
