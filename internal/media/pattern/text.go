package pattern

import (
	"sync"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
)

var typeface = sync.OnceValue(func() *sfnt.Font {
	f, err := sfnt.Parse(gomedium.TTF)
	if err != nil {
		panic(err) // the font is compiled in
	}
	return f
})

// text returns the outline of s, size units to the em, on a baseline from pen.
// The font's outlines are in fixed point, so they are the same on every CPU.
func text(pen point, size int, s string) outline {
	var (
		o      outline
		buffer sfnt.Buffer
	)
	place := func(p fixed.Point26_6) point {
		return pen.add(point{int(p.X) * subunits / 64, int(p.Y) * subunits / 64})
	}
	for _, r := range s {
		// A glyph that cannot be loaded has no segments and no advance.
		glyph, _ := typeface().GlyphIndex(&buffer, r)
		segments, _ := typeface().LoadGlyph(&buffer, glyph, fixed.I(size), nil)
		for _, segment := range segments {
			first, last := place(segment.Args[0]), len(o)-1
			switch segment.Op {
			case sfnt.SegmentOpMoveTo:
				o = append(o, []point{first})
			case sfnt.SegmentOpLineTo:
				o[last] = append(o[last], first)
			default: // TrueType curves are all quadratic
				o[last] = curve(o[last], first, place(segment.Args[1]))
			}
		}
		advance, _ := typeface().GlyphAdvance(&buffer, glyph, fixed.I(size), font.HintingNone)
		pen.x += int(advance) * subunits / 64
	}
	return o
}

// curve extends polygon along a quadratic Bézier curve.
func curve(polygon []point, control, end point) []point {
	const steps = 6
	start := polygon[len(polygon)-1]
	for i := 1; i <= steps; i++ {
		a, b, c := (steps-i)*(steps-i), 2*i*(steps-i), i*i
		polygon = append(polygon, point{
			(a*start.x + b*control.x + c*end.x) / (steps * steps),
			(a*start.y + b*control.y + c*end.y) / (steps * steps),
		})
	}
	return polygon
}
