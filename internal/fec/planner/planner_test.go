package planner

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
)

// paperSNR returns the signal to noise ratio at 8 packets a group of frames
// and 20% loss, for the paper's source: each packet quarters the distortion.
func paperSNR(block int, groups []Group, options func(*Layer, Channel) []Option) float64 {
	const rate = 8
	layers, choices := make([]Layer, 12), make([][]Option, 12)
	for l := range layers {
		layers[l] = Layer{Rate: 1, PacketRate: 1 / float64(block), Gain: 0.75 * math.Pow(4, -float64(l)), Block: block, Groups: groups}
		choices[l] = options(&layers[l], Channel{Loss: 0.2})
	}
	var hull []Point
	for _, p := range new(Frontier).Solve(layers, choices, 0, 1e-4) {
		for n := len(hull); n >= 2; n-- {
			a, b := hull[n-2], hull[n-1]
			if (b.Gain-a.Gain)*(p.Rate-b.Rate) > (p.Gain-b.Gain)*(b.Rate-a.Rate) {
				break
			}
			hull = hull[:n-1]
		}
		hull = append(hull, p)
	}
	i := slices.IndexFunc(hull, func(p Point) bool { return p.Rate > rate })
	a, b := hull[i-1], hull[i]
	snr := func(p Point) float64 { return -10 * math.Log10(1-p.Gain) }
	return snr(a) + (snr(b)-snr(a))*(rate-a.Rate)/(b.Rate-a.Rate)
}

func TestCheckValues(t *testing.T) {
	var delayed []Group
	for epoch := 1; epoch < 8; epoch++ {
		delayed = append(delayed, Group{Epoch: epoch, Packets: 1})
	}
	for _, c := range []struct {
		name      string
		got, want float64
	}{
		{"no protection", paperSNR(1, nil, SteadyOptions), 6.0},
		{"FEC", paperSNR(8, slices.Repeat([]Group{{Packets: 1}}, 12), SteadyOptions), 24.5},
		{"pseudo-ARQ", paperSNR(1, delayed, func(l *Layer, c Channel) []Option { return HybridOptions(l, c, Costs{MaxJoins: 8}) }), 38.4},
	} {
		if math.Abs(c.got-c.want) > 0.05 {
			t.Errorf("%s: %.2f dB, want %.1f", c.name, c.got, c.want)
		}
	}
}

func drawLayer(t *rapid.T) Layer {
	l := Layer{
		Rate: float64(rapid.IntRange(1, 9).Draw(t, "rate")), Gain: rapid.Float64Range(0.01, 10).Draw(t, "gain"),
		Block: rapid.IntRange(1, 3).Draw(t, "block"),
	}
	l.PacketRate = l.Rate / float64(l.Block)
	for epoch := range rapid.IntRange(1, 3).Draw(t, "epochs") {
		for range rapid.IntRange(1, 2).Draw(t, "groups") {
			l.Groups = append(l.Groups, Group{Epoch: epoch, Packets: rapid.IntRange(1, 2).Draw(t, "packets")})
		}
	}
	return l
}

func TestFrontierEqualsBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		channel := Channel{Loss: rapid.Float64Range(0.01, 0.5).Draw(t, "loss"), Correlation: rapid.Float64Range(0, 0.6).Draw(t, "correlation")}
		layers := rapid.SliceOfN(rapid.Custom(drawLayer), 1, 3).Draw(t, "layers")
		options := make([][]Option, len(layers))
		for l := range layers {
			options[l] = HybridOptions(&layers[l], channel, Costs{Join: 0.1, MaxJoins: 4})
		}
		var f Frontier
		points := f.Solve(layers, options, 0, 0)
		for _, p := range points {
			if rate, gain := Evaluate(layers, f.Allocation(nil, p)); math.Abs(rate-p.Rate)+math.Abs(gain-p.Gain) > 1e-9 {
				t.Fatalf("%+v is really rate %v, gain %v", p, rate, gain)
			}
		}
		var try func(allocation []Option)
		try = func(allocation []Option) {
			rate, gain := Evaluate(layers, allocation)
			if !slices.ContainsFunc(points, func(p Point) bool { return p.Rate <= rate+1e-9 && p.Gain >= gain-1e-9 }) {
				t.Fatalf("missed rate %v, gain %v", rate, gain)
			}
			if l := len(allocation); l < len(layers) {
				for _, o := range options[l] {
					try(append(allocation, o))
				}
			}
		}
		try(nil)
	})
}

// minCost searches the whole tree of choices and packet fates from an epoch
// on. With a policy, it follows that instead of choosing.
func minCost(l *Layer, p *Policy, loss, lambda float64, epoch, missing, deficit int) float64 {
	if deficit <= 0 {
		return 0
	} else if epoch == l.epochs() {
		return float64(missing)
	}
	var fates func(packets, deficit int) float64
	fates = func(packets, deficit int) float64 {
		if packets == 0 {
			return minCost(l, p, loss, lambda, epoch+1, missing, deficit)
		}
		return loss*fates(packets-1, deficit) + (1-loss)*fates(packets-1, deficit-1)
	}
	costs, packets := []float64{fates(0, deficit)}, 0
	for _, g := range l.Groups {
		if g.Epoch == epoch {
			packets += g.Packets
			costs = append(costs, lambda*float64(packets)+fates(packets, deficit))
		}
	}
	if p != nil {
		return costs[p.Groups(epoch, missing, deficit)]
	}
	return slices.Min(costs)
}

func TestPolicyEqualsBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := drawLayer(t)
		loss, lambda := rapid.Float64Range(0.01, 0.6).Draw(t, "loss"), rapid.Float64Range(0.001, 1.5).Draw(t, "lambda")
		policy := solve(&l, Costs{}, lambda, lossesOf(&l, Channel{Loss: loss}), l.Block)
		missing := rapid.IntRange(1, l.Block).Draw(t, "missing")
		deficit := rapid.IntRange(1, missing).Draw(t, "deficit")
		if got, best := minCost(&l, policy, loss, lambda, 1, missing, deficit), minCost(&l, nil, loss, lambda, 1, missing, deficit); got > best+1e-9 {
			t.Fatalf("the policy costs %v, the best %v", got, best)
		}
	})
}

func TestEstimatorFindsBurstsAndTheirEnd(t *testing.T) {
	const loss, burst = 0.1, 3.0
	random := rand.New(rand.NewPCG(1, 0))
	var m Estimator
	var c Channel
	now, lost := time.Duration(0), false
	run := func(until time.Duration, loss float64) {
		for ; now < until; now += 2 * time.Millisecond {
			previous, chance := lost, loss/(1-loss)/burst
			if previous {
				chance = 1 - 1/burst
			}
			lost = random.Float64() < chance
			m.Add(lost, previous)
			c = m.Channel(now)
		}
	}
	run(time.Minute, loss)
	if want := (1 - 1/burst - loss) / (1 - loss); math.Abs(c.Loss-loss) > 0.02 || math.Abs(c.Correlation-want) > 0.06 {
		t.Errorf("measured %+v, want loss %v and correlation %.2f", c, loss, want)
	}
	if run(time.Minute+8*time.Second, 0); c != (Channel{}) {
		t.Errorf("%+v, 8 s after the last loss", c)
	}
}

func sampleBroadcast() (*wire.Track, wire.Layout) {
	layout := wire.Layout{Period: 267 * time.Millisecond}
	for g, share := range []int{4, 4, 8, 8, 4, 8, 4, 8} {
		layout.Groups = append(layout.Groups, wire.ParityGroup{Epoch: max(g/2-1, 0), Share: share})
	}
	track := &wire.Track{Distortion: 600}
	for l, rate := range []int{64_000, 64_000, 128_000, 256_000, 512_000, 1_024_000} {
		track.Layers = append(track.Layers, wire.Layer{Rate: rate, Distortion: 130 / math.Pow(1.9, float64(l)), Packets: rate / 32_000, ParitySize: 1080})
	}
	return track, layout
}

func TestLadder(t *testing.T) {
	track, layout := sampleBroadcast()
	p := Planner{Latency: time.Second}
	clean := p.Plan(track, layout, Conditions{})
	for i, rate := range track.Rates() {
		if len(clean) != len(track.Layers) || clean[i].Rate != rate {
			t.Fatalf("a clean link's ladder is %+v", clean)
		}
	}
	gain := func(scheme Scheme, c Conditions) (sum float64) {
		p.Scheme, c.Channel.Loss = scheme, 0.1
		steps := p.Plan(track, layout, c)
		layers, _ := p.layers(track, layout, c)
		for budget := 200_000; budget < 1_500_000; budget += 10_000 {
			i := slices.IndexFunc(steps, func(s Step) bool { return s.Rate > budget })
			_, g := Evaluate(layers, steps[i-1].Options)
			sum += g
		}
		return sum
	}
	hybrid, fec := gain(Hybrid, Conditions{}), gain(Unequal, Conditions{})
	if slowLeave := gain(Hybrid, Conditions{Leave: 2 * time.Second}); hybrid <= slowLeave || slowLeave < 0.999*fec {
		t.Errorf("hybrid gains %v, %v with slow leaves; FEC alone %v", hybrid, slowLeave, fec)
	}
	if slowJoin := gain(Hybrid, Conditions{Join: time.Second}); slowJoin != fec {
		t.Errorf("with joins too slow to use, hybrid gains %v and FEC alone %v", slowJoin, fec)
	}
	if equal, none := gain(Equal, Conditions{}), gain(None, Conditions{}); fec <= equal || equal <= none {
		t.Errorf("unequal protection gains %v, equal %v, none %v", fec, equal, none)
	}
}

func TestPlansAroundUnavailableGroups(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		track, layout := sampleBroadcast()
		track.Simulcast = rapid.Bool().Draw(t, "simulcast")
		c := Conditions{Channel: Channel{Loss: 0.2}, Pinned: rapid.IntRange(0, 7).Draw(t, "pinned")}
		for l := range track.Layers {
			source := l > 0 && rapid.IntRange(0, 5).Draw(t, "source") == 0
			c.Unavailable = append(c.Unavailable, Unavailable{Source: source, Parity: rapid.Uint16().Draw(t, "parity")})
		}
		p := Planner{Scheme: Scheme(rapid.IntRange(0, int(Equal)).Draw(t, "scheme")), Latency: time.Second}
		steps := p.Plan(track, layout, c)
		if len(steps) == 0 {
			t.Fatal("no step, though the base layer is there")
		}
		for _, step := range steps {
			if level := track.Level(step.Level()); level.First != step.First {
				t.Fatalf("%+v is not level %+v", step, level)
			}
			for i, o := range step.Options {
				missing := c.Unavailable[step.First+i]
				if missing.Source || slices.ContainsFunc(o.Groups, func(g Group) bool { return missing.Parity&(1<<g.Number) != 0 }) {
					t.Fatalf("layer %d lacks %+v, and was planned as %+v", step.First+i, missing, o)
				}
			}
		}
	})
}

func TestLossThatPropagatesEarnsMoreParity(t *testing.T) {
	track, layout := sampleBroadcast()
	p := Planner{Scheme: Unequal, Latency: time.Second}
	levelAt := func(budget int) int {
		steps := p.Plan(track, layout, Conditions{Channel: Channel{Loss: 0.1}, Concealed: 0.6})
		return steps[slices.IndexFunc(steps, func(s Step) bool { return s.Rate > budget })-1].Level()
	}
	alone := levelAt(1_400_000)
	track.LossSpan = 2 * time.Second
	if predicted := levelAt(1_400_000); predicted >= alone {
		t.Errorf("level %d with prediction, and %d without", predicted, alone)
	}
}

// BenchmarkPlan times a whole decision: every policy, and the frontier.
func BenchmarkPlan(b *testing.B) {
	track, layout := sampleBroadcast()
	p := Planner{Latency: time.Second}
	for b.Loop() {
		p.Plan(track, layout, Conditions{Channel: Channel{Loss: 0.2, Correlation: 0.3}})
	}
}
