package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// chart is a plot, which page.html draws as SVG.
type chart struct {
	Title, Unit   string
	Width, Height float64 // in pixels, on a page at its full width
	x, y          scale
	Series        []series
	// skipped is the x up to which the plot is shaded, as left out of summaries.
	skipped float64
}

type point struct{ x, y float64 } // a y that is NaN breaks the line

// series is one line.
type series struct {
	Name      string
	Colour    int    // index into the style sheet's palette
	Style     string // "", or a class in the style sheet
	steps     bool   // each y holds until the next x
	points    []point
	estimates []estimate // of each point, if it is drawn as a dot
}

// scale maps values to the span from 0 to 1.
type scale struct {
	low, high float64
	log       bool
	marks     []mark
}

type mark struct {
	At    float64 // a value; or a place, in what XMarks and YMarks return
	Label string
	Wide  bool // its label is for wide charts only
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
		s.marks = append(s.marks, mark{At: n * step, Label: strconv.FormatFloat(n*step, 'g', 8, 64)})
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
		for _, e := range s.estimates {
			if bottom, top := e.interval(); e.runs > 0 {
				low, high = min(low, bottom), max(high, top)
			}
		}
	}
	if low > high {
		return 0, 0
	}
	return low, high
}

// A plot stretches with the page while its text keeps its size, so places in it
// are percentages: from the left, and from the top.
func (c *chart) xPlace(x float64) float64 { return percentage(c.x.share(x)) }
func (c *chart) yPlace(y float64) float64 { return percentage(1 - c.y.share(y)) }

func percentage(share float64) float64 { return math.Round(1e4*min(max(share, 0), 1)) / 100 }

const (
	// phonePlotWidth is what a plot has on a phone, in pixels.
	phonePlotWidth = 250
	// labelWidth is what the label of a mark needs, in pixels.
	labelWidth = 44
)

// XMarks returns those whose labels fit at the chart's full width, and says which
// of them do not fit on a phone.
func (c *chart) XMarks() []mark {
	var placed []mark
	free, freeOnPhone := 0.0, 0.0 // the places from which there is room
	for _, m := range c.x.marks {
		at := c.xPlace(m.At)
		if at < free {
			continue
		}
		wide := at < freeOnPhone
		placed = append(placed, mark{At: at, Label: m.Label, Wide: wide})
		free = at + 100*labelWidth/c.Width
		if !wide {
			freeOnPhone = at + 100*labelWidth/min(c.Width, phonePlotWidth)
		}
	}
	return placed
}

// YMarks returns them all, since a chart's height is fixed.
func (c *chart) YMarks() []mark {
	placed := make([]mark, len(c.y.marks))
	for i, m := range c.y.marks {
		placed[i] = mark{At: c.yPlace(m.At), Label: m.Label}
	}
	return placed
}

// Shade returns the width of the part that summaries leave out.
func (c *chart) Shade() float64 {
	if c.skipped == 0 {
		return 0
	}
	return c.xPlace(c.skipped)
}

// empty reports whether nothing in the chart was measured.
func (c *chart) empty() bool {
	return !slices.ContainsFunc(c.Series, func(s series) bool {
		return slices.ContainsFunc(s.points, func(p point) bool { return finite(p.y) })
	})
}

// Path returns a series as SVG path data.
func (c *chart) Path(s series) string {
	var path strings.Builder
	drawing := false
	for _, p := range s.points {
		x, y := c.xPlace(p.x), c.yPlace(p.y)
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
	X, Y        float64
	Top, Bottom float64 // of its interval
	Label       string
}

// DotsOf returns the points of a series that has estimates.
func (c *chart) DotsOf(s series) []dot {
	var dots []dot
	for i, e := range s.estimates {
		if e.runs == 0 {
			continue
		}
		low, high := e.interval()
		label := fmt.Sprintf("%s: %.4g", s.Name, e.mean)
		if e.runs > 1 {
			label += fmt.Sprintf(" ±%.2g", e.margin)
		}
		dots = append(dots, dot{c.xPlace(s.points[i].x), c.yPlace(e.mean), c.yPlace(high), c.yPlace(low), label + " " + c.Unit})
	}
	return dots
}
