package receiver_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
)

var (
	familySize = flag.Int("links", 12, "draw `N` random links of each kind")
	// The controller's constants were chosen on the links numbered below 1000.
	familyFirst = flag.Int("first-link", 1000, "the number of the first")
)

const millisecond = time.Millisecond

// draw picks a link's settings.
type draw struct{ *rand.Rand }

// between is even on a logarithmic scale.
func (d draw) between(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

func (d draw) millis(low, high float64) time.Duration {
	return time.Duration(d.between(low, high) * float64(millisecond))
}

// kind is one sort of link, and the limits on the means over many of that sort.
type kind struct {
	name       string
	change     func(d draw, p *link.Params)
	minUse     float64 // of the best level that fits, as a share of its rate
	maxDropped float64
	maxLate    float64 // share of the time for which the queue outlasts the playout delay
	maxDelay   time.Duration
}

var kinds = []kind{
	{"wire", func(draw, *link.Params) {}, 0.97, 0.002, 0.03, 100 * millisecond},
	{"deep queue", func(d draw, p *link.Params) { p.Queue = d.millis(500, 3000) }, 0.97, 0.002, 0.03, 100 * millisecond},
	{"shallow queue", func(d draw, p *link.Params) { p.Queue = d.millis(5, 40) }, 0.85, 0.06, 0.03, time.Second},
	{"Wi-Fi", func(d draw, p *link.Params) {
		p.Aggregation, p.Queue = d.millis(8, 50), d.millis(150, 2000)
	}, 0.9, 0.005, 0.05, 400 * millisecond},
	{"reordering", func(d draw, p *link.Params) { p.Reorder = d.millis(5, 50) }, 0.85, 0.005, 0.05, 400 * millisecond},
	{"token bucket", func(d draw, p *link.Params) {
		p.Bucket, p.PeakRate = int(d.between(8_000, 256_000)), 40_000_000
	}, 0.9, 0.005, 0.05, 600 * millisecond},
	{"policer", func(d draw, p *link.Params) { p.Bucket, p.Queue = int(d.between(8_000, 64_000)), 0 }, 0.85, 0.04, 0.03, time.Second},
	{"stalls", func(d draw, p *link.Params) {
		p.Stall, p.StallEvery, p.Queue = d.millis(100, 600), d.millis(3000, 12_000), d.millis(1000, 2000)
	}, 0.9, 0.005, 0.01, 1100 * millisecond},
	{"cellular", func(d draw, p *link.Params) {
		p.Trace, p.Queue = link.Cellular(d.Uint64(), int(d.between(400_000, 5_000_000)), time.Minute), d.millis(700, 3000)
	}, 0.75, 0.01, 0.04, 1200 * millisecond},
}

// outcome is how a viewer fared, or the mean of that over several.
type outcome struct {
	use, dropped, late, delayMS, changes, troubled float64
}

func (o outcome) String() string {
	return fmt.Sprintf("use %.2f, %.2f%% dropped, %.1f%% late, delay %.0f ms, %.1f changes, %.0f%% troubled",
		o.use, 100*o.dropped, 100*o.late, o.delayMS, o.changes, 100*o.troubled)
}

func (o *outcome) add(other outcome, weight float64) {
	o.use += weight * other.use
	o.dropped += weight * other.dropped
	o.late += weight * other.late
	o.delayMS += weight * other.delayMS
	o.changes += weight * other.changes
	o.troubled += weight * other.troubled
}

// watchRandomLink runs a viewer for a minute, and judges the last 50 s.
func watchRandomLink(t *testing.T, k kind, number int) outcome {
	const from, end = 10 * second, 60 * second
	d := draw{rand.New(rand.NewPCG(uint64(number), 14))}
	l := simnet.LinkConfig{Down: link.Shaped(int(d.between(150_000, 8_000_000))), Leave: 13 * millisecond}
	l.Down.Delay = d.millis(1, 80)
	l.Up.Delay = l.Down.Delay
	k.change(d, &l.Down)

	w := midTalk(t, uint64(number))
	v := w.Watch(l, sim.Options{})
	w.RunUntil(end)

	const headers = 1.05
	fits := func(rate int) bool { return headers*float64(rate) <= float64(l.Down.MeanRate()) }
	best := slices.Max(slices.DeleteFunc(slices.Clone(ladder), func(rate int) bool { return !fits(rate) }))
	share := func(is func(sim.Report) bool) float64 {
		reports := v.Since(from)
		others := slices.DeleteFunc(slices.Clone(reports), is)
		return 1 - float64(len(others))/float64(len(reports))
	}
	return outcome{
		use:      min(v.Mean(from, func(r sim.Report) float64 { return float64(ladder[r.Level-1]) })/float64(best), 1),
		dropped:  v.Dropped(from),
		late:     share(func(r sim.Report) bool { return r.QueueMS > r.DelayMS+20 }),
		delayMS:  v.Mean(from, func(r sim.Report) float64 { return r.DelayMS }),
		changes:  float64(v.Changes(from)),
		troubled: share(func(r sim.Report) bool { return r.Trouble != "" }),
	}
}

// Each link is the viewer's own and fits the base layer, so no trouble is true.
func TestRandomLinks(t *testing.T) {
	skipIfShort(t)
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			var mean outcome
			for i := range *familySize {
				t.Run(fmt.Sprint(*familyFirst+i), func(t *testing.T) {
					o := watchRandomLink(t, k, *familyFirst+i)
					t.Log(o)
					mean.add(o, 1/float64(*familySize))
				})
			}
			t.Log("mean:", mean)
			tooSlow := mean.delayMS > float64(k.maxDelay.Milliseconds()) || mean.late > k.maxLate
			if mean.use < k.minUse || mean.dropped > k.maxDropped || tooSlow || mean.troubled > 0.01 {
				t.Errorf("outside the limits of %+v", k)
			}
		})
	}
}
