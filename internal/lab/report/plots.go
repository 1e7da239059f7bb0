package report

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/scenario"
)

// Sizes of charts in pixels, for a page at its full width.
const (
	wideWidth, wideHeight   = 590, 220
	thirdWidth, thirdHeight = 385, 160
	smallWidth, smallHeight = 232, 100

	headlineHeight = 300

	// Pixels between the marks of an axis.
	timeMarkSpacing  = 55
	valueMarkSpacing = 34

	// About how many marks the vertical axis of each kind of chart has.
	overviewMarks, linkMarks, smallMarks = 7, 5, 4

	// minLogRatio is the ratio of its ends from which a sweep has a logarithmic axis.
	minLogRatio = 20

	// maxPoints bounds a line, and so the size of the page.
	maxPoints = 300
)

const ticksPerSecond = int(time.Second / lab.Tick)

// quantity is something that is plotted over time for every receiver.
type quantity struct {
	title, unit string
	autoMin     bool    // the axis need not start at 0
	minStep     float64 // between marks
	steps       bool
	value       func(*lab.Sample) float64
	// background returns the lines drawn behind a receiver's own.
	background func(r *lab.Record, set int) []series
}

var (
	level = quantity{title: "Level", unit: "layers", minStep: 1, steps: true, background: levelRange,
		value: func(s *lab.Sample) float64 { return float64(s.Level) }}
	rate = quantity{title: "Rate", unit: "kb/s", minStep: 1, background: parityAndCapacity,
		value: func(s *lab.Sample) float64 { return float64(s.Rate) / 1e3 }}
	psnr = quantity{title: "PSNR", unit: "dB", autoMin: true, minStep: 1,
		value: func(s *lab.Sample) float64 { return s.Shown.PSNR() }}
	loss = quantity{title: "Loss", unit: "%", minStep: 1, value: func(s *lab.Sample) float64 { return 100 * s.Loss }}
)

func trace(samples []lab.Sample, value func(*lab.Sample) float64) []point {
	points := make([]point, len(samples))
	for i := range samples {
		points[i] = point{samples[i].At.Seconds(), value(&samples[i])}
	}
	return downsample(points)
}

// downsample averages runs of points until there are few enough.
func downsample(points []point) []point {
	var fewer []point
	for run := range slices.Chunk(points, len(points)/(maxPoints+1)+1) {
		sum, count := 0.0, 0.0
		for _, p := range run {
			if finite(p.y) {
				sum, count = sum+p.y, count+1
			}
		}
		fewer = append(fewer, point{run[len(run)-1].x, sum / count})
	}
	return fewer
}

// line returns the quantity for a receiver set's first member.
func (q quantity) line(r *lab.Record, set int) series {
	return series{Name: r.ReceiverSets[set].Name, Colour: set, steps: q.steps, points: trace(r.Receivers[set][0].Samples, q.value)}
}

func (q quantity) scale(marks int, all ...series) scale {
	low, high := extent(all...)
	if !q.autoMin {
		low = 0
	}
	return linear(low, high, marks, q.minStep)
}

// levelRange returns the lowest and the highest level in a receiver set.
func levelRange(r *lab.Record, set int) []series {
	logs := r.Receivers[set]
	if len(logs) == 1 {
		return nil
	}
	bound := func(name string, extreme func(a, b float64) float64) series {
		points := overTicks(r, 1, func(_, _ int) float64 { return math.NaN() })
		for _, log := range logs {
			for _, s := range log.Samples {
				i := int(s.At/lab.Tick) - 1
				if i < 0 || i >= len(points) {
					continue
				}
				y := float64(s.Level)
				if finite(points[i].y) {
					y = extreme(y, points[i].y)
				}
				points[i].y = y
			}
		}
		return series{Name: name, Colour: set, Style: "faint", steps: true, points: downsample(points)}
	}
	return []series{bound("lowest", math.Min), bound("highest", math.Max)}
}

func parityAndCapacity(r *lab.Record, set int) []series {
	v := r.Receivers[set][0]
	parity := trace(v.Samples, func(s *lab.Sample) float64 { return float64(s.ParityRate) / 1e3 })
	// A link far wider than the broadcast would flatten everything else.
	widest := 2 * float64(slices.Max(r.Broadcasts[v.Broadcast].Rates)) / 1e3
	ceiling := capacity(r, func(from, to time.Duration) float64 { return r.Offered(v.Node, from, to) })
	for i, p := range ceiling.points {
		if p.y > widest {
			ceiling.points[i].y = math.NaN()
		}
	}
	return []series{ceiling, {Name: "parity", Colour: set, Style: "faint", points: parity}}
}

// capacity draws what a link offers, over the same second as a receiver's rate.
func capacity(r *lab.Record, offered func(from, to time.Duration) float64) series {
	points := overTicks(r, ticksPerSecond, func(from, to int) float64 { return offered(timeOf(from), timeOf(to)) / 1e3 })
	return series{Name: "limit", Style: "limit", steps: true, points: downsample(points)}
}

// delayOf returns that of the pictures, or with none, that of the packets.
func delayOf(r *lab.Record, set int) quantity {
	shown := func(s lab.Sample) bool { return s.Shown.Count > 0 }
	switch {
	case r.Gathered:
		return quantity{title: "Queueing", unit: "ms", minStep: 10, value: func(s *lab.Sample) float64 { return s.QueueMS }}
	case slices.ContainsFunc(r.Receivers[set][0].Samples, shown):
		return quantity{title: "Delay", unit: "ms", minStep: 10, background: queueing, value: func(s *lab.Sample) float64 { return s.Shown.DelayMS() }}
	}
	return quantity{title: "Transit", unit: "ms", minStep: 10, background: queueing, value: func(s *lab.Sample) float64 { return s.Transit.MS() }}
}

func queueing(r *lab.Record, set int) []series {
	points := trace(r.Receivers[set][0].Samples, func(s *lab.Sample) float64 { return s.QueueMS })
	return []series{{Name: "in queues", Colour: set, Style: "faint", points: points}}
}

// overTicks returns a point for each tick, of a value over the span before it.
func overTicks(r *lab.Record, span int, value func(from, to int) float64) []point {
	var points []point
	for to := 1; timeOf(to) <= r.Played; to++ {
		points = append(points, point{timeOf(to).Seconds(), value(max(to-span, 0), to)})
	}
	return points
}

func timeChart(r *lab.Record, title, unit string, width, height float64) *chart {
	end := r.Duration.Seconds()
	x := linear(0, end, int(width/timeMarkSpacing), 1)
	x.high, x.marks = end, slices.DeleteFunc(x.marks, func(m mark) bool { return m.At > end })
	for i := 1; i < len(x.marks); i++ {
		x.marks[i].Label += " s"
	}
	from, _ := r.Window()
	return &chart{Title: title, Unit: unit, Width: width, Height: height, x: x, skipped: timeOf(from).Seconds()}
}

// overview draws one quantity for all receiver sets together.
func overview(r *lab.Record, q quantity) *chart {
	c := timeChart(r, q.title, q.unit, wideWidth, wideHeight)
	for a := range r.ReceiverSets {
		c.Series = append(c.Series, q.line(r, a))
	}
	c.y = q.scale(overviewMarks, c.Series...)
	return c
}

// setCharts draws every quantity for one receiver set.
func setCharts(r *lab.Record, set int) []*chart {
	var charts []*chart
	for _, q := range []quantity{level, rate, loss, delayOf(r, set), psnr} {
		c := timeChart(r, q.title, q.unit, smallWidth, smallHeight)
		if q.background != nil {
			c.Series = q.background(r, set)
		}
		c.Series = append(c.Series, q.line(r, set))
		c.y = q.scale(smallMarks, c.Series...)
		if !c.empty() {
			charts = append(charts, c)
		}
	}
	return charts
}

// sharedLinks draws the load on each queue that serves a switch or carries
// cross traffic, with what the flows and the receiver sets behind it got.
func sharedLinks(r *lab.Record) []*chart {
	var charts []*chart
	for _, l := range r.Links {
		node := &r.Nodes[l.Node]
		behind := func(n int) bool { return slices.Contains(r.Path(n), l.Node) }
		if !node.Switch && !slices.ContainsFunc(r.Flows, func(f scenario.Flow) bool { return behind(f.To) }) {
			continue
		}
		c := timeChart(r, "Load on "+node.Name, "kb/s", wideWidth, thirdHeight)
		load := overTicks(r, ticksPerSecond, func(from, to int) float64 {
			sent, _ := l.Between(from, to)
			return sent / 1e3
		})
		c.Series = []series{
			capacity(r, node.Offered),
			{Name: "all traffic", Style: "total", points: downsample(load)},
		}
		for a, set := range r.ReceiverSets {
			if behind(set.Members[0].Node) {
				c.Series = append(c.Series, rate.line(r, a))
			}
		}
		for i, t := range r.Traffic {
			if behind(t.To) {
				points := overTicks(r, ticksPerSecond, func(from, to int) float64 { return t.Between(from, to) / 1e3 })
				c.Series = append(c.Series, series{Name: t.Name, Colour: len(r.ReceiverSets) + i, points: downsample(points)})
			}
		}
		c.y = rate.scale(linkMarks, c.Series...)
		charts = append(charts, c)
	}
	return charts
}

// senderCharts draws what each sender says that it sent.
func senderCharts(r *lab.Record) []*chart {
	var charts []*chart
	for b, log := range r.Senders {
		var media, parity []point
		for _, s := range log.Samples {
			media = append(media, point{s.At.Seconds(), float64(s.Rate) / 1e3})
			parity = append(parity, point{s.At.Seconds(), float64(s.ParityRate) / 1e3})
		}
		c := timeChart(r, "Sent by "+r.Broadcasts[b].Name, "kb/s", wideWidth, thirdHeight)
		c.Series = []series{{Name: "pictures and sound", points: downsample(media)}, {Name: "parity", Style: "faint", points: downsample(parity)}}
		c.y = rate.scale(linkMarks, c.Series...)
		if !c.empty() {
			charts = append(charts, c)
		}
	}
	return charts
}

// sweepChart draws one figure against the swept value.
func sweepChart(groups []*group, figure column, width, height float64) *chart {
	first, last := groups[0], groups[len(groups)-1]
	c := &chart{Title: figure.Heading, Unit: figure.Unit, Width: width, Height: height}
	c.x = scale{low: first.Value, high: last.Value, log: first.Value > 0 && last.Value >= minLogRatio*first.Value}
	for _, g := range groups {
		c.x.marks = append(c.x.marks, mark{At: g.Value, Label: g.Label})
	}
	for i, set := range first.ReceiverSets {
		s := series{Name: set.Name, Colour: i}
		for _, g := range groups {
			e := g.estimate(i, figure)
			s.points = append(s.points, point{g.Value, e.mean})
			s.estimates = append(s.estimates, e)
		}
		c.Series = append(c.Series, s)
	}
	plotted := quantity{autoMin: figure.key == "psnr_db", minStep: math.Pow(10, float64(1-figure.decimals))}
	c.y = plotted.scale(int(height/valueMarkSpacing), c.Series...)
	return c
}
