package raster

import (
	"image"
	"iter"
)

// MaxPanes is how many rectangles of a screen can be scrolled at one time.
const MaxPanes = 3

// Pane is a rectangle of the screen that shows part of a larger page.
//
// Blocks cover the canvas, not the screen. The two are the same but inside panes,
// where the canvas holds the page wrapped around at the pane's edges. So what stays
// in view stays in its blocks, and what comes into view takes those of what has left.
type Pane struct {
	Rect       image.Rectangle // empty if the pane is not in use
	Offset     image.Point     // how far the view has moved right and down the page
	Background Colour          // stands in for what has yet to arrive
}

// Layout is the panes of one picture, which do not overlap. With the zero value, the
// canvas is the screen.
type Layout [MaxPanes]Pane

// Panes yields those in use.
func (l *Layout) Panes() iter.Seq[*Pane] {
	return func(yield func(*Pane) bool) {
		for i := range l {
			if !l[i].Rect.Empty() && !yield(&l[i]) {
				return
			}
		}
	}
}

// Find returns the pane that has a rectangle, or nil.
func (l *Layout) Find(r image.Rectangle) *Pane {
	for i := range l {
		if l[i].Rect == r {
			return &l[i]
		}
	}
	return nil
}

// Seam returns the point of the canvas that holds the pane's top left corner.
func (p *Pane) Seam() image.Point { return p.Rect.Min.Add(p.Offset).Mod(p.Rect) }

// Stale yields the parts of the canvas that stood for something else under an old
// layout, each with the colour that stands in for it.
func (l *Layout) Stale(old *Layout) iter.Seq2[image.Rectangle, Colour] {
	return func(yield func(image.Rectangle, Colour) bool) {
		for p := range old.Panes() {
			if l.Find(p.Rect) == nil && !yield(p.Rect, p.Background) {
				return
			}
		}
		for p := range l.Panes() {
			var from image.Point
			if before := old.Find(p.Rect); before != nil {
				from = before.Offset
			}
			for _, r := range p.exposed(from) {
				if !r.Empty() && !yield(r, p.Background) {
					return
				}
			}
		}
	}
}

// exposed returns where the canvas holds what has come into view since an earlier offset.
func (p *Pane) exposed(from image.Point) (parts [4]image.Rectangle) {
	r := p.Rect
	for i, s := range exposedSpans(from.X, p.Offset.X, r.Dx()) {
		parts[i] = image.Rect(r.Min.X+s.start, r.Min.Y, r.Min.X+s.end, r.Max.Y)
	}
	for i, s := range exposedSpans(from.Y, p.Offset.Y, r.Dy()) {
		parts[2+i] = image.Rect(r.Min.X, r.Min.Y+s.start, r.Max.X, r.Min.Y+s.end)
	}
	return parts
}

type span struct{ start, end int }

// exposedSpans returns the positions between two offsets, modulo size.
func exposedSpans(from, to, size int) [2]span {
	start := (min(from, to)%size + size) % size
	end := start + min(max(from, to)-min(from, to), size)
	return [2]span{{start, min(end, size)}, {0, max(end-size, 0)}}
}

// Wrap makes the canvas of a screen.
func (l *Layout) Wrap(canvas, screen *image.YCbCr) { l.rotate(canvas, screen, 1) }

// Unwrap undoes Wrap.
func (l *Layout) Unwrap(screen, canvas *image.YCbCr) { l.rotate(screen, canvas, -1) }

// rotate copies a picture, and moves each pane's samples by its offset times sign.
func (l *Layout) rotate(to, from *image.YCbCr, sign int) {
	sources := planesOf(from)
	for i, target := range planesOf(to) {
		source := sources[i]
		target.copy(image.Point{}, source, image.Rectangle{Max: target.size})
		for p := range l.Panes() {
			r := image.Rectangle{Min: p.Rect.Min.Div(target.step), Max: p.Rect.Max.Div(target.step)}
			by := p.Seam().Sub(p.Rect.Min).Div(target.step)
			target.rotate(source, r, by.Mul(sign))
		}
	}
}

// plane is one component of a picture.
type plane struct {
	samples []uint8
	stride  int
	size    image.Point
	step    int // luma samples to one of its own
}

func planesOf(p *image.YCbCr) [3]plane {
	size := p.Rect.Size()
	half := size.Add(image.Pt(1, 1)).Div(2)
	return [3]plane{{p.Y, p.YStride, size, 1}, {p.Cb, p.CStride, half, 2}, {p.Cr, p.CStride, half, 2}}
}

// copy puts a rectangle of another plane at a point.
func (p plane) copy(at image.Point, from plane, r image.Rectangle) {
	if r.Empty() {
		return
	}
	for y := range r.Dy() {
		copy(p.samples[(at.Y+y)*p.stride+at.X:][:r.Dx()], from.samples[(r.Min.Y+y)*from.stride+r.Min.X:])
	}
}

// rotate copies a rectangle of another plane, moved and wrapped around at its edges.
func (p plane) rotate(from plane, r image.Rectangle, by image.Point) {
	if r.Empty() {
		return // a pane one sample wide may have no chroma
	}
	by = by.Mod(image.Rectangle{Max: r.Size()})
	for _, wrap := range [...]image.Point{{}, {X: r.Dx()}, {Y: r.Dy()}, r.Size()} {
		move := by.Sub(wrap)
		target := r.Add(move).Intersect(r)
		p.copy(target.Min, from, target.Sub(move))
	}
}
