package encoder

import (
	"math"

	"github.com/layercast/layercast/codec/internal/kernel"
)

// standalone is the from of a point that refines nothing.
const standalone kernel.QIndex = math.MaxUint8

// rdPoint is one thing that a level could send for a block: some planes of a version.
type rdPoint struct {
	sentAt   ticks // what the block state's would become
	block    int32
	bodyBits int32   // estimated
	cost     float32 // bits, with the header; on a hull, beyond the point before
	gain     float32 // distortion removed, times the seconds that this lasts
	bin      uint16  // of the slope: gain for cost
	slot     uint8
	from, q  kernel.QIndex
	coarse   bool // it is a coarse refresh for newcomers, and changes no receiver model
}

// meanBits estimates what the block's means add to the header.
func (p *rdPoint) meanBits() int {
	if p.from == standalone {
		return qTable[p.q].meanBits
	}
	return qTable[p.q].meanBits - qTable[p.from].meanBits
}

// cheapest returns the point that costs the fewest bits, and of equals the one that gains most.
func cheapest(points []rdPoint) *rdPoint {
	best := &points[0]
	for i := range points {
		p := &points[i]
		if p.cost < best.cost || p.cost == best.cost && p.gain > best.gain {
			best = p
		}
	}
	return best
}

// appendHull appends the upper convex hull of one block's points, down to
// minSlope: those that are the best at some lambda, cheapest first, each with the
// cost and the slope of the step from the one before. The hull starts after
// start, or if that is nil, after sending nothing.
func appendHull(hull, points []rdPoint, start *rdPoint, minSlope float32) []rdPoint {
	var gain, cost float32
	bin := uint16(slopeBins - 1)
	if start != nil {
		gain, cost, bin = start.gain, start.cost, start.bin
	}
	for {
		var next *rdPoint
		slope := minSlope
		for i := range points {
			if p := &points[i]; p.cost > cost && p.gain-gain > slope*(p.cost-cost) {
				next, slope = p, (p.gain-gain)/(p.cost-cost)
			}
		}
		if next == nil {
			return hull
		}
		bin = min(bin, binOf(slope))
		step := *next
		step.cost, step.bin = next.cost-cost, bin
		hull = append(hull, step)
		gain, cost = next.gain, next.cost
	}
}
