package scroll

import (
	"image"
	"slices"
)

const (
	// maxBackgroundError is how far a sample may be from the background, and count as it.
	maxBackgroundError = 3
	// A line beside the page is part of it if one sample in minBackgroundShare is background.
	minBackgroundShare = 8
	// A line matches if its mean squared error is at most noiseRatio times that of the core.
	noiseRatio = 4
)

// region is a rectangle of the picture in hand that matches the one before, a shift further on.
type region struct {
	frames     *framePair
	rect       image.Rectangle
	core       image.Rectangle // that it started from
	allowed    image.Rectangle // in which the shift stays within the picture
	shift      image.Point
	background uint8
	maxError   int // mean squared, of a line
}

// growRegion returns the rectangle that scrolls, given a core of blocks that do. It
// takes in blank margins too, since a pane cannot grow later without being sent again.
func growRegion(f *framePair, core image.Rectangle, shift image.Point, background uint8) image.Rectangle {
	allowed := f.bounds.Intersect(f.bounds.Sub(shift))
	core = core.Intersect(allowed)
	r := region{frames: f, rect: inner(core), core: core, allowed: allowed, shift: shift, background: background}
	r.maxError = noiseRatio * r.medianError()

	// Across the motion first, since longer lines place the other two edges more surely.
	for _, across := range [...]bool{true, false} {
		for _, side := range [...]image.Point{{X: -1}, {X: 1}, {Y: -1}, {Y: 1}} {
			if across == (side.X*shift.X+side.Y*shift.Y == 0) {
				r.grow(side, across)
			}
		}
	}
	return r.rect.Union(r.rect.Add(shift))
}

// grow takes in the lines on one side for as long as they match. A line that runs
// along the motion matches if it is merely flat, so the last must have the page's colour too.
func (r *region) grow(side image.Point, needsBackground bool) {
	for line := r.beside(side); line.In(r.allowed); line = line.Add(side) {
		sse, background := r.measure(line)
		samples := line.Dx() * line.Dy()
		switch {
		case sse >= (r.maxError+1)*samples:
			return
		case !needsBackground || background*minBackgroundShare >= samples:
			r.rect = r.rect.Union(line)
		case !line.In(r.core):
			return
		}
	}
}

// inner leaves out a core's outermost blocks, in which an edge may lie.
func inner(core image.Rectangle) image.Rectangle {
	margin := image.Pt(min(blockSize, (core.Dx()-1)/2), min(blockSize, (core.Dy()-1)/2))
	return image.Rectangle{Min: core.Min.Add(margin), Max: core.Max.Sub(margin)}
}

// beside returns the line of samples just outside one side.
func (r *region) beside(side image.Point) image.Rectangle {
	line := r.rect
	switch {
	case side.X < 0:
		line.Min.X, line.Max.X = line.Min.X-1, line.Min.X
	case side.X > 0:
		line.Min.X, line.Max.X = line.Max.X, line.Max.X+1
	case side.Y < 0:
		line.Min.Y, line.Max.Y = line.Min.Y-1, line.Min.Y
	default:
		line.Min.Y, line.Max.Y = line.Max.Y, line.Max.Y+1
	}
	return line
}

// measure returns a line's squared error under the shift, and how many of its samples are background.
func (r *region) measure(line image.Rectangle) (sse, background int) {
	for p := line.Min; p.Y < line.Max.Y; p.Y++ {
		before := r.frames.previous.row(p.Add(r.shift), line.Dx())
		for x, sample := range r.frames.current.row(p, line.Dx()) {
			d := int(sample) - int(before[x])
			sse += d * d
			if off := int(sample) - int(r.background); max(off, -off) <= maxBackgroundError {
				background++
			}
		}
	}
	return sse, background
}

// medianError returns the mean squared error of a typical row, which a pointer does not sway.
func (r *region) medianError() int {
	errors := make([]int, 0, r.rect.Dy())
	for y := r.rect.Min.Y; y < r.rect.Max.Y; y++ {
		sse, _ := r.measure(image.Rect(r.rect.Min.X, y, r.rect.Max.X, y+1))
		errors = append(errors, sse/r.rect.Dx())
	}
	slices.Sort(errors)
	return errors[len(errors)/2]
}
