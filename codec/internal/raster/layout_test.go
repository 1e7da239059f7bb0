package raster

import (
	"bytes"
	"image"
	"testing"

	"pgregory.net/rapid"
)

var testGrid = NewGrid(23, 19)

func drawPane(t *rapid.T) Pane {
	corner := image.Pt(rapid.IntRange(0, 22).Draw(t, "x"), rapid.IntRange(0, 18).Draw(t, "y"))
	size := image.Pt(rapid.IntRange(1, 23-corner.X).Draw(t, "width"), rapid.IntRange(1, 19-corner.Y).Draw(t, "height"))
	return Pane{Rect: image.Rectangle{Min: corner, Max: corner.Add(size)}, Offset: drawOffset(t)}
}

func drawOffset(t *rapid.T) image.Point {
	return image.Pt(rapid.IntRange(-50, 50).Draw(t, "right"), rapid.IntRange(-50, 50).Draw(t, "down"))
}

// canvasOf wraps a screen whose luma is some function of the place on the page.
func canvasOf(l *Layout, label func(image.Point) int) (screen, canvas *image.YCbCr) {
	screen, canvas = testGrid.NewPicture(), testGrid.NewPicture()
	for i := range screen.Y {
		p := image.Pt(i%screen.YStride, i/screen.YStride)
		if p.In(l[0].Rect) {
			p = p.Add(l[0].Offset)
		}
		screen.Y[i] = uint8(label(p))
	}
	for i := range screen.Cb {
		screen.Cb[i], screen.Cr[i] = uint8(i), uint8(3*i)
	}
	l.Wrap(canvas, screen)
	return screen, canvas
}

func column(p image.Point) int { return p.X }
func row(p image.Point) int    { return p.Y }

func TestUnwrapUndoesWrap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := Layout{drawPane(t)}
		want, canvas := canvasOf(&l, func(p image.Point) int { return p.X + 23*p.Y })
		got := testGrid.NewPicture()
		l.Unwrap(got, canvas)
		if !bytes.Equal(got.Y, want.Y) || !bytes.Equal(got.Cb, want.Cb) || !bytes.Equal(got.Cr, want.Cr) {
			t.Fatal("the screen has changed")
		}
	})
}

func TestExactlyWhatScrollingChangesIsStale(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		old := Layout{drawPane(t)}
		now := old
		now[0].Offset = drawOffset(t)
		if rapid.Bool().Draw(t, "new pane") {
			old = Layout{}
		}
		_, oldX := canvasOf(&old, column)
		_, oldY := canvasOf(&old, row)
		_, nowX := canvasOf(&now, column)
		_, nowY := canvasOf(&now, row)
		for i := range nowX.Y {
			p, stale := image.Pt(i%nowX.YStride, i/nowX.YStride), false
			for r := range now.Stale(&old) {
				stale = stale || p.In(r)
			}
			if changed := oldX.Y[i] != nowX.Y[i] || oldY.Y[i] != nowY.Y[i]; stale != changed {
				t.Fatalf("%v: stale is %v, changed %v", p, stale, changed)
			}
		}
	})
}
