package pattern

import "image"

// The scene is laid out on a grid of this many units, which is scaled to fit
// the picture and centred. Wall and floor run on beyond it.
const sceneWidth, sceneHeight = 1440, 900

const (
	subunits = 256 // steps in a scene unit, and in a pixel
	subrows  = 8   // coverage samples down each pixel
	opaque   = subunits * subrows
	rowPitch = subunits / subrows
)

// point is a place in the scene, in subunits.
type point struct{ x, y int }

func pt(x, y int) point { return point{x * subunits, y * subunits} }

func (p point) add(q point) point { return point{p.x + q.x, p.y + q.y} }

// outline is a set of closed polygons, filled by the non-zero winding rule.
type outline [][]point

// colour is a limited-range BT.601 sample triple.
type colour [3]int

func rgb(hex int) colour {
	r, g, b := hex>>16, hex>>8&0xff, hex&0xff
	return colour{
		16 + (66*r+129*g+25*b+128)>>8,
		128 + (-38*r-74*g+112*b+128)>>8,
		128 + (112*r-94*g-18*b+128)>>8,
	}
}

// canvas paints anti-aliased shapes on a picture, in integers throughout.
type canvas struct {
	picture *image.YCbCr
	cover   []int32 // scratch: coverage of the shape being painted
}

// fill paints o in one RGB colour.
func (c *canvas) fill(o outline, hex int) { c.shade(o, hex, hex) }

// shade paints o with a gradient between two RGB colours, top to bottom.
func (c *canvas) shade(o outline, topHex, bottomHex int) {
	box := c.project(o)
	if box.Empty() {
		return
	}
	stride := box.Dx() + 2
	c.rasterise(o, box, stride)

	top, bottom, p := rgb(topHex), rgb(bottomHex), c.picture
	for y := box.Min.Y; y < box.Max.Y; y += 2 {
		var ink colour
		for i := range ink {
			ink[i] = top[i] + (bottom[i]-top[i])*(y-box.Min.Y)/box.Dy()
		}
		rows := min(2, box.Max.Y-y)
		cover := c.cover[(y-box.Min.Y)*stride:]
		for row := range rows {
			luma := p.Y[(y+row)*p.YStride+box.Min.X:][:box.Dx()]
			for x, share := range cover[row*stride:][:len(luma)] {
				if share != 0 {
					luma[x] = blend(luma[x], ink[0], int(share))
				}
			}
		}
		below, chroma := cover[(rows-1)*stride:], y/2*p.CStride+box.Min.X/2
		for x := 0; x < box.Dx(); x, chroma = x+2, chroma+1 {
			right := min(x+1, box.Dx()-1)
			if share := int(cover[x]+cover[right]+below[x]+below[right]) / 4; share != 0 {
				p.Cb[chroma] = blend(p.Cb[chroma], ink[1], share)
				p.Cr[chroma] = blend(p.Cr[chroma], ink[2], share)
			}
		}
	}
}

func blend(under uint8, ink, share int) uint8 {
	return uint8((int(under)*(opaque-share) + ink*share + opaque/2) / opaque)
}

// project moves o from the scene to the picture, in place, and returns the
// pixels it may touch, aligned to chroma samples.
func (c *canvas) project(o outline) image.Rectangle {
	size := c.picture.Rect.Size()
	num, den := int64(size.X), int64(sceneWidth)
	if size.Y*sceneWidth < size.X*sceneHeight {
		num, den = int64(size.Y), sceneHeight
	}
	var box image.Rectangle
	for _, polygon := range o {
		for i, p := range polygon {
			p.x = size.X*subunits/2 + int(int64(p.x-sceneWidth*subunits/2)*num/den)
			p.y = size.Y*subunits/2 + int(int64(p.y-sceneHeight*subunits/2)*num/den)
			polygon[i] = p
			x, y := p.x/subunits&^1, p.y/subunits&^1
			box = box.Union(image.Rect(x, y, x+2, y+2))
		}
	}
	return box.Intersect(c.picture.Rect)
}

// rasterise leaves in c.cover how much of each pixel of box lies inside o.
// Each edge adds a step where it crosses a sample row; summing along the row
// turns the steps into coverage.
func (c *canvas) rasterise(o outline, box image.Rectangle, stride int) {
	c.cover = append(c.cover[:0], make([]int32, stride*box.Dy())...)
	for _, polygon := range o {
		for i, a := range polygon {
			b, sign := polygon[(i+1)%len(polygon)], 1
			if a.y > b.y {
				a, b, sign = b, a, -1
			}
			first := (max(a.y, box.Min.Y*subunits) + rowPitch - 1) / rowPitch * rowPitch
			for y := first; y < min(b.y, box.Max.Y*subunits); y += rowPitch {
				x := a.x + int(int64(b.x-a.x)*int64(y-a.y)/int64(b.y-a.y))
				x = min(max(x-box.Min.X*subunits, 0), box.Dx()*subunits)
				at := (y/subunits-box.Min.Y)*stride + x/subunits
				c.cover[at] += int32(sign * (subunits - x%subunits))
				c.cover[at+1] += int32(sign * (x % subunits))
			}
		}
	}
	var sum int32 // closed polygons bring it back to zero at the end of each row
	for i, step := range c.cover {
		sum += step
		c.cover[i] = min(max(sum, -sum), opaque)
	}
}
