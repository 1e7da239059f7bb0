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
	// hysteresis favours the level already held, against noise in the estimates.
	hysteresis = 0.1
	// minStep is the factor in distortion, 0.05 dB, that earns a dearer step.
	minStep = 1.012
	// grain is the share of rate within which the frontier keeps one point.
	grain = 0.015

	// A join and its leave count as this many packets, and more for larger blocks.
	joinCost          = 0.1
	joinCostPerPacket = 0.01
	// layerJoinShare is the part of MaxJoins that any one layer may plan on.
	layerJoinShare = 0.25
	// slowLeaveReserve is Costs.Reserve where a leave outlasts a block.
	slowLeaveReserve = 2
)

// Conditions are what a plan depends on, besides the broadcast.
type Conditions struct {
	Channel Channel
	Join    time.Duration // until a joined group starts to arrive
	Leave   time.Duration // until a group that was left stops
	Level   int           // held now
	Pinned  int           // plan only this level, or the nearest below it; 0 for any
	// MaxGroups bounds the groups held for the track, layers and parity together; 0 for any.
	MaxGroups int
	// Concealed is the share of a loss's harm that the decoder hides.
	Concealed float64
	// Unavailable has the groups to plan around, by the track's layers. It may be
	// shorter than they are.
	Unavailable []Unavailable
}

// Unavailable says which of a layer's groups cannot be had.
type Unavailable struct {
	Source bool
	Parity uint16 // bit g: its parity group g
}

func (c *Conditions) unavailable(layer int) Unavailable {
	if layer < len(c.Unavailable) {
		return c.Unavailable[layer]
	}
	return Unavailable{}
}

// Step is one allocation worth its rate: a level, and protection for its layers.
// The zero value holds nothing.
type Step struct {
	Rate    int
	First   int      // the level's lowest layer
	Options []Option // one for each of its layers
}

// Level returns the number of the step's level.
func (s *Step) Level() int { return s.First + len(s.Options) }

// Option returns the protection of one of the track's layers, or nil if the step
// does not hold it.
func (s *Step) Option(layer int) *Option {
	if layer < s.First || layer >= s.Level() {
		return nil
	}
	return &s.Options[layer-s.First]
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

// Plan returns the ladder for a track, by rising rate. It is empty only if no
// level is available.
func (p *Planner) Plan(track *wire.Track, layout wire.Layout, c Conditions) []Step {
	layers, distortion := p.layers(track, layout, c)
	options := make([][]Option, len(layers))
	for l := range layers {
		options[l] = p.options(&layers[l], layout, c)
		span := lossSpanPackets(track, l, layout)
		if track.Simulcast {
			span /= c.Channel.lossesTogether(layers[l].Block)
		}
		for i := range options[l] {
			options[l][i].Residual = propagate(options[l][i].Residual, span) * (1 - c.Concealed)
		}
	}

	var candidates []candidate
	for _, run := range runsOf(track, len(layers), c) {
		layers, options := layers[run.First:run.End], options[run.First:run.End]
		minLayers := 1
		if c.Pinned > 0 {
			minLayers = len(layers)
		}
		for _, choices := range p.choices(options) {
			points := p.frontier.Solve(layers, choices, minLayers, grain)
			for _, found := range p.candidates(points, run.First, distortion) {
				if c.MaxGroups == 0 || found.limit(layers, choices, c.MaxGroups) {
					candidates = append(candidates, found)
				}
			}
		}
	}
	return efficient(candidates)
}

// candidate is a step, and the distortion that it removes.
type candidate struct {
	Step
	gain float64
}

// limit makes the candidate hold at most maxGroups, and reports whether it could.
func (c *candidate) limit(layers []Layer, options [][]Option, maxGroups int) bool {
	if groupsOf(c.Options) <= float64(maxGroups) {
		return true
	}
	ok := limitGroups(c.Options, layers, options, maxGroups)
	rate, gain := Evaluate(layers, c.Options)
	c.Rate, c.gain = roundRate(rate), gain
	return ok
}

func roundRate(rate float64) int { return int(min(math.Round(rate), wire.MaxRate)) }

// candidates returns the points of the latest frontier that are a new level,
// or notably better than the one before.
func (p *Planner) candidates(points []Point, first int, distortion float64) (out []candidate) {
	last, layers := math.Inf(1), int16(0)
	for _, point := range points {
		left := distortion - point.Gain
		if left*minStep >= last && point.Layers <= layers {
			continue
		}
		last, layers = left, max(layers, point.Layers)
		out = append(out, candidate{gain: point.Gain, Step: Step{
			Rate: roundRate(point.Rate), First: first,
			Options: p.frontier.Allocation(make([]Option, 0, point.Layers), point),
		}})
	}
	return out
}

// efficient returns the steps that no cheaper one beats, by rising rate.
func efficient(candidates []candidate) []Step {
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.Rate, b.Rate) })
	steps, best := make([]Step, 0, len(candidates)), -1.0
	for _, c := range candidates {
		if c.gain > best {
			steps, best = append(steps, c.Step), c.gain
		}
	}
	return steps
}

// runsOf returns the runs of available layers that build on each other: one for
// cumulative layers, and one for each level of simulcast.
func runsOf(track *wire.Track, layers int, c Conditions) (runs []wire.Level) {
	for n := 1; n <= layers; n++ {
		switch available := !c.unavailable(n - 1).Source; {
		case !available && !track.Simulcast:
			return runs
		case !available:
		case track.Simulcast && c.Pinned == 0:
			runs = append(runs, track.Level(n))
		default:
			runs = append(runs[:0], track.Level(n))
		}
	}
	return runs
}

func (p *Planner) options(l *Layer, layout wire.Layout, c Conditions) []Option {
	if p.Scheme == Hybrid && joinsInTime(layout, c.Join) {
		return HybridOptions(l, c.Channel, costsOf(layout, l, c.Leave))
	}
	return SteadyOptions(l, c.Channel)
}

// lossSpanPackets returns how many packets a layer has in its track's loss span.
func lossSpanPackets(track *wire.Track, layer int, layout wire.Layout) float64 {
	return track.LossSpan.Seconds() / layout.Period.Seconds() * float64(track.Layers[layer].Packets)
}

// propagate returns the share of a layer that losses harm, if each harms the rest
// of a span of so many packets: on average, half of it.
func propagate(residual, span float64) float64 {
	if span <= 2 {
		return residual
	}
	return 1 - math.Pow(1-residual, span/2)
}

// choices returns the sets of options to optimise over, one after another: all
// together, or for equal protection, each number of groups alone.
func (p *Planner) choices(options [][]Option) (sets [][][]Option) {
	if p.Scheme != Equal {
		return [][][]Option{options}
	}
	for n := range options[0] {
		only := make([][]Option, len(options))
		for l := range only {
			only[l] = options[l][min(n, len(options[l])-1):][:1]
		}
		sets = append(sets, only)
	}
	return sets
}

// layers returns the optimiser's view of a track, and its distortion with
// nothing received.
func (p *Planner) layers(track *wire.Track, layout wire.Layout, c Conditions) ([]Layer, float64) {
	count := track.Levels()
	if c.Pinned > 0 {
		count = min(count, c.Pinned)
	}
	distortions := track.Distortions(count)
	if c.Level >= 1 && c.Level <= count {
		distortions[c.Level] *= 1 - hysteresis
	}

	epochs := p.Epochs(layout)
	layers := make([]Layer, count)
	for i, l := range track.Layers[:count] {
		layers[i] = Layer{
			Rate: float64(l.Rate), PacketRate: headroom * l.ParityRate(layout.Period),
			Gain: track.Gain(distortions, i), Block: l.Block(),
		}
		for number, g := range layout.Groups {
			if g.Epoch < epochs && c.unavailable(i).Parity&(1<<number) == 0 {
				layers[i].Groups = append(layers[i].Groups, Group{Number: number, Epoch: g.Epoch, Packets: g.Packets(l.Block())})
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

// costsOf prices a join on demand. A group is left when the next block turns
// out not to need it, just before that block's packets are due.
func costsOf(layout wire.Layout, l *Layer, leave time.Duration) Costs {
	costs := Costs{
		Join:     joinCost + joinCostPerPacket*float64(l.Block),
		MaxJoins: layerJoinShare * MaxJoins * layout.Period.Seconds(),
	}
	if !joinsInTime(layout, leave) {
		costs.LeaveBlocks, costs.Reserve = math.Ceil(float64(leave)/float64(layout.Period)), slowLeaveReserve
	}
	return costs
}
