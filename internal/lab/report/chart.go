package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// chart is a plot, which page.html draws as SVG.
type chart struct {
	Title, Unit   string
	Width, Height float64
	x, y          scale
	Series        []series
	// skipped is the x up to which the plot is shaded, as left out of summaries.
	skipped float64
}

type point struct{ x, y float64 } // a y that is NaN breaks the line

// series is one line.
type series struct {
	Name   string
	Colour int    // index into the style sheet's palette
	Style  string // "", or a class in the style sheet
	steps  bool   // each y holds until the next x
	Dots   bool
	points []point
}

// scale maps values to the span from 0 to 1.
type scale struct {
	low, high float64
	log       bool
	marks     []mark
}

type mark struct {
	At    float64 // a value; or pixels, in what XMarks and YMarks return
	Label string
}

func (s scale) share(value float64) float64 {
	if s.log {
		return math.Log(value/s.low) / math.Log(s.high/s.low)
	}
	return (value - s.low) / (s.high - s.low)
}

// linear returns a scale that covers low to high with round marks, at most
// about count of them and no closer than minStep.
func linear(low, high float64, count int, minStep float64) scale {
	rough := max((high-low)/float64(count), minStep)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	const tolerance = 0.999 // so that a rounding error does not choose the next step up
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough*tolerance {
			step *= factor
			break
		}
	}
	first := math.Floor(low / step)
	last := max(math.Ceil(high/step), first+1)
	s := scale{low: first * step, high: last * step}
	for n := first; n <= last; n++ {
		s.marks = append(s.marks, mark{n * step, strconv.FormatFloat(n*step, 'g', 8, 64)})
	}
	return s
}

// extent returns the lowest and the highest y in some series, or zeros.
func extent(all ...series) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, s := range all {
		for _, p := range s.points {
			if finite(p.y) {
				low, high = min(low, p.y), max(high, p.y)
			}
		}
	}
	if low > high {
		return 0, 0
	}
	return low, high
}

// Room around the plot for the marks' labels, in pixels.
const left, right, top, bottom = 38, 16, 8, 20

// Left, Right, Top and Bottom are the plot's edges.
func (c *chart) Left() float64   { return left }
func (c *chart) Right() float64  { return c.Width - right }
func (c *chart) Top() float64    { return top }
func (c *chart) Bottom() float64 { return c.Height - bottom }

// PlotHeight is the plot's height.
func (c *chart) PlotHeight() float64 { return c.Bottom() - top }

func (c *chart) xPixel(x float64) float64 { return pixel(left, c.Right(), c.x.share(x)) }
func (c *chart) yPixel(y float64) float64 { return pixel(c.Bottom(), top, c.y.share(y)) }

func pixel(from, to, share float64) float64 {
	return math.Round(10*(from+(to-from)*min(max(share, 0), 1))) / 10
}

func (c *chart) XMarks() []mark { return place(c.x.marks, c.xPixel) }
func (c *chart) YMarks() []mark { return place(c.y.marks, c.yPixel) }

func place(marks []mark, at func(float64) float64) []mark {
	placed := make([]mark, len(marks))
	for i, m := range marks {
		placed[i] = mark{at(m.At), m.Label}
	}
	return placed
}

// Shade returns the width of the part that summaries leave out.
func (c *chart) Shade() float64 {
	if c.skipped == 0 {
		return 0
	}
	return math.Round(c.xPixel(c.skipped) - left)
}

// Path returns a series as SVG path data.
func (c *chart) Path(s series) string {
	var path strings.Builder
	drawing := false
	for _, p := range s.points {
		x, y := c.xPixel(p.x), c.yPixel(p.y)
		switch {
		case !finite(p.y):
			if drawing && s.steps {
				fmt.Fprintf(&path, "H%g", x)
			}
		case !drawing:
			fmt.Fprintf(&path, "M%g %g", x, y)
		case s.steps:
			fmt.Fprintf(&path, "H%gV%g", x, y)
		default:
			fmt.Fprintf(&path, "L%g %g", x, y)
		}
		drawing = finite(p.y)
	}
	return path.String()
}

type dot struct {
	X, Y  float64
	Label string
}

// DotsOf returns the points of a series that is drawn with them.
func (c *chart) DotsOf(s series) []dot {
	var dots []dot
	for _, p := range s.points {
		if s.Dots && finite(p.y) {
			dots = append(dots, dot{c.xPixel(p.x), c.yPixel(p.y), fmt.Sprintf("%s: %.4g %s", s.Name, p.y, c.Unit)})
		}
	}
	return dots
}
