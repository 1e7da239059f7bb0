package planner

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Scheme limits the options that a Planner considers.
type Scheme int

// The schemes.
const (
	Hybrid  Scheme = iota // steady groups, and delayed ones on demand
	Unequal               // steady groups, as many for each layer as it deserves
	None
	Equal // the same steady groups for every layer
)

const (
	// MaxJoins is how many joins on demand a receiver makes in a second.
	MaxJoins = 8

	// headroom inflates the cost of parity: its rate varies more than a layer's.
	headroom = 1.08
	// leastRatio is the least factor by which a layer is taken to cut
	// distortion, so that a perfect still slide keeps its place on the ladder.
	leastRatio = 1.15
	// hysteresis favours the level already held, against noise in the estimates.
	hysteresis = 0.1
	// minStep is the factor in distortion, 0.05 dB, that earns a dearer step.
	minStep = 1.012
	grain   = 0.015
)

// Conditions are what a plan depends on, besides the broadcast.
type Conditions struct {
	Channel Channel
	Join    time.Duration // until a joined group starts to arrive
	Leave   time.Duration // until a group that was left stops
	Level   int           // layers held now
	Pinned  int           // plan exactly this many layers; 0 for any number
	// Concealed is the share of a loss's harm that the decoder hides.
	Concealed float64
}

// Step is one allocation worth its rate.
type Step struct {
	Rate    int
	Options []Option // one for each layer to join
}

// Planner turns a broadcast's description into a ladder of allocations.
type Planner struct {
	Scheme  Scheme
	Latency time.Duration // epochs that end later than this are of no use

	frontier Frontier
}

// Epochs returns how many epochs of parity the planner may use. Epoch 0 always
// counts: a repair too late for its own frame still heals those that follow.
func (p *Planner) Epochs(layout wire.Layout) int {
	if p.Scheme == None || len(layout.Groups) == 0 {
		return 0
	}
	epochs := 1
	for epochs <= layout.Groups[len(layout.Groups)-1].Epoch && layout.Horizon(epochs) <= p.Latency {
		epochs++
	}
	return epochs
}

// Plan returns the ladder for a track, by rising rate. It is never empty.
func (p *Planner) Plan(track *wire.Track, layout wire.Layout, c Conditions) []Step {
	layers, distortion := p.layers(track, layout, c)
	options := make([][]Option, len(layers))
	for l := range layers {
		if p.Scheme == Hybrid && joinsInTime(layout, c.Join) {
			options[l] = HybridOptions(&layers[l], c.Channel, costsOf(layout, &layers[l], c.Leave))
		} else {
			options[l] = SteadyOptions(&layers[l], c.Channel)
		}
		for i := range options[l] {
			options[l][i].Residual *= 1 - c.Concealed
		}
	}
	minLayers := 1
	if c.Pinned > 0 {
		minLayers = len(layers)
	}
	if p.Scheme != Equal {
		return p.steps(layers, options, distortion, minLayers)
	}

	var steps []Step
	for n := range options[0] {
		only := make([][]Option, len(layers))
		for l := range only {
			only[l] = options[l][n : n+1]
		}
		steps = append(steps, p.steps(layers, only, distortion, minLayers)...)
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(a.Rate, b.Rate) })
	best := -1.0
	return slices.DeleteFunc(steps, func(s Step) bool {
		_, gain := Evaluate(layers, s.Options)
		beaten := gain <= best
		best = max(best, gain)
		return beaten
	})
}

func (p *Planner) steps(layers []Layer, options [][]Option, distortion float64, minLayers int) []Step {
	var steps []Step
	last, level := math.Inf(1), int16(0)
	for _, point := range p.frontier.Solve(layers, options, minLayers, grain) {
		if left := distortion - point.Gain; left*minStep < last || point.Layers > level {
			last, level = left, max(level, point.Layers)
			allocation := p.frontier.Allocation(make([]Option, 0, point.Layers), point)
			steps = append(steps, Step{Rate: int(min(math.Round(point.Rate), wire.MaxRate)), Options: allocation})
		}
	}
	return steps
}

// layers returns the optimiser's view of a track, and its distortion with
// nothing received.
func (p *Planner) layers(track *wire.Track, layout wire.Layout, c Conditions) ([]Layer, float64) {
	count := len(track.Layers)
	if c.Pinned > 0 {
		count = min(count, c.Pinned)
	}
	distortions := []float64{track.Distortion}
	for _, l := range track.Layers[:count] {
		distortions = append(distortions, l.Distortion)
	}
	for l := count - 1; l >= 0; l-- {
		distortions[l] = max(distortions[l], leastRatio*distortions[l+1])
	}
	if c.Level >= 1 && c.Level <= count {
		distortions[c.Level] *= 1 - hysteresis
	}

	epochs := p.Epochs(layout)
	layers := make([]Layer, count)
	for i, l := range track.Layers[:count] {
		layers[i] = Layer{
			Rate: float64(l.Rate), PacketRate: headroom * l.ParityRate(layout.Period),
			Gain: distortions[i] - distortions[i+1], Block: l.Block(),
		}
		for _, g := range layout.Groups {
			if g.Epoch < epochs {
				layers[i].Groups = append(layers[i].Groups, Group{Epoch: g.Epoch, Packets: g.Packets(l.Block())})
			}
		}
	}
	return layers, distortions[0]
}

// joinsInTime reports whether a join made when one epoch ends takes effect
// before the next begins.
func joinsInTime(layout wire.Layout, join time.Duration) bool {
	_, decided := layout.Window(0)
	begins, _ := layout.Window(1)
	return join < begins-decided
}

// costsOf lambdas a join on demand. A group is left when the next block turns
// out not to need it, just before that block's packets are due.
func costsOf(layout wire.Layout, l *Layer, leave time.Duration) Costs {
	costs := Costs{
		Join:     0.1 + 0.01*float64(l.Block),
		MaxJoins: MaxJoins * layout.Period.Seconds() / 4, // a quarter of the limit for any one layer
	}
	if !joinsInTime(layout, leave) {
		costs.LeaveBlocks, costs.Reserve = math.Ceil(float64(leave)/float64(layout.Period)), 2
	}
	return costs
}
