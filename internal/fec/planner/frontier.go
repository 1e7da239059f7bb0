package planner

// Frontier finds the best allocation at every rate. The paper's distortion,
//
//	D = D0 - sum over l of Gain(l) * product over k <= l of (1 - Residual(k)),
//
// nests as V(l) = (1 - Residual(l)) * (Gain(l) + V(l+1)), which rises with
// V(l+1). So dynamic programming from the top layer down is exact, where the
// paper iterates, and it also finds the points between those of the convex hull.
//
// The zero value is ready, and keeps its memory from one Solve to the next.
type Frontier struct {
	options [][]Option
	stages  [][]Point // stage l holds the frontier of layers l and up
	merged  []Point
}

// Point is one allocation.
type Point struct {
	Rate   float64
	Gain   float64 // expected distortion removed
	Layers int16

	option int16 // of its lowest layer
	above  int32 // its point in the next stage
}

// Solve returns the allocations of at least minLayers layers that no other beats,
// by rising rate; options holds the choices for each layer. A point within the
// fraction grain of a cheaper one is left out, which bounds the work.
func (f *Frontier) Solve(layers []Layer, options [][]Option, minLayers int, grain float64) []Point {
	f.options = options
	for len(f.stages) <= len(layers) {
		f.stages = append(f.stages, nil)
	}
	f.stages[len(layers)] = append(f.stages[len(layers)][:0], Point{})
	below := 0.0
	for _, l := range layers {
		below += l.Rate
	}
	for l := len(layers) - 1; l >= 0; l-- {
		below -= layers[l].Rate
		stage := f.stages[l][:0]
		if l >= minLayers {
			stage = append(stage, Point{})
		}
		for i, o := range options[l] {
			f.merged = merge(f.merged[:0], stage, f.stages[l+1], o, i, layers[l].Gain)
			stage, f.merged = f.merged, stage
		}
		f.stages[l] = thin(stage, below, grain)
	}
	return f.stages[0]
}

// merge appends the best of known, and of option o under each point of above.
func merge(out, known, above []Point, o Option, index int, gain float64) []Point {
	best := -1.0
	keep := func(p Point) {
		if p.Gain > best {
			if n := len(out) - 1; n >= 0 && out[n].Rate == p.Rate {
				out = out[:n]
			}
			out, best = append(out, p), p.Gain
		}
	}
	for j, a := range above {
		rate := o.Rate + a.Rate
		for ; len(known) > 0 && known[0].Rate <= rate; known = known[1:] {
			keep(known[0])
		}
		keep(Point{
			Rate: rate, Gain: (1 - o.Residual) * (gain + a.Gain),
			Layers: a.Layers + 1, option: int16(index), above: int32(j),
		})
	}
	for _, p := range known {
		keep(p)
	}
	return out
}

// thin spaces points by grain, measured with the rate of the layers below.
func thin(points []Point, below, grain float64) []Point {
	kept := points[:1]
	for _, p := range points[1:] {
		last := kept[len(kept)-1]
		if p.Rate+below >= (last.Rate+below)*(1+grain) || p.Layers > last.Layers {
			kept = append(kept, p)
		}
	}
	return kept
}

// Allocation appends the option that p, from the last Solve, takes for each of
// its layers.
func (f *Frontier) Allocation(out []Option, p Point) []Option {
	for l := 0; p.Layers > 0; l++ {
		out = append(out, f.options[l][p.option])
		p = f.stages[l+1][p.above]
	}
	return out
}

// Evaluate returns the rate of an allocation and the distortion it removes.
func Evaluate(layers []Layer, allocation []Option) (rate, gain float64) {
	for l := len(allocation) - 1; l >= 0; l-- {
		rate += allocation[l].Rate
		gain = (1 - allocation[l].Residual) * (layers[l].Gain + gain)
	}
	return rate, gain
}
