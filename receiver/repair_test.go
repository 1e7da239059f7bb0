package receiver_test

import (
	"testing"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
)

func TestRepairFitsTheLink(t *testing.T) {
	skipIfShort(t)
	const from, end = 12 * second, 60 * second
	for name, c := range map[string]struct {
		rate        int
		loss, burst float64
		slow        bool
		// The share of losses that may stay, over all seeds together. One run has
		// too few losses to judge by.
		maxHybrid, maxFEC float64
	}{
		"light":       {rate: 1_000_000, loss: 0.05, maxHybrid: 0.15, maxFEC: 0.15},
		"heavy":       {rate: 1_000_000, loss: 0.2, maxHybrid: 0.05, maxFEC: 0.35},
		"bursts":      {rate: 1_000_000, loss: 0.1, burst: 3, maxHybrid: 0.10, maxFEC: 0.25},
		"slow leaves": {rate: 1_000_000, loss: 0.2, slow: true, maxHybrid: 0.30, maxFEC: 0.40},
		"narrow":      {rate: 480_000, loss: 0.1, maxHybrid: 0.12, maxFEC: 0.40},
		"unlimited":   {loss: 0.2, maxHybrid: 0.02, maxFEC: 0.02},
	} {
		t.Run(name, func(t *testing.T) {
			l := sim.Link(c.rate, c.loss)
			l.Down.LossBurst = c.burst
			if c.slow {
				l = sim.SlowLeave(l)
			}
			var hybrid, fec repairCount
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := midTalk(t, seed)
				withHybrid := w.Watch(l, sim.Options{})
				withFEC := w.Watch(l, sim.Options{Config: receiver.Config{Repair: receiver.RepairFEC}})
				without := w.Watch(l, sim.Options{Config: receiver.Config{Repair: receiver.RepairNone}})
				w.RunUntil(end)
				hybrid.add(withHybrid.Unrepaired(from))
				fec.add(withFEC.Unrepaired(from))
				checkCostOfRepair(t, withHybrid, from)
				checkCostOfRepair(t, withFEC, from)
				if r := without.Last(); r.DelayMS > 300 || r.Repaired > r.Lost/20 {
					t.Errorf("without repair, %v ms of delay and %d repaired", r.DelayMS, r.Repaired)
				}
			})
			t.Logf("%.1f%% stayed lost with hybrid repair, and %.1f%% with FEC alone", 100*hybrid.shareLeft(), 100*fec.shareLeft())
			if hybrid.shareLeft() > c.maxHybrid || fec.shareLeft() > c.maxFEC {
				t.Errorf("the limits are %.0f%% and %.0f%%", 100*c.maxHybrid, 100*c.maxFEC)
			}
		})
	}
}

// repairCount sums the losses of several runs, and those that stayed.
type repairCount struct{ lost, left int }

func (c *repairCount) add(lost, left int) {
	c.lost += lost
	c.left += left
}

func (c *repairCount) shareLeft() float64 { return float64(c.left) / float64(c.lost) }

func checkCostOfRepair(t *testing.T, v *sim.Viewer, from time.Duration) {
	t.Helper()
	then, last := v.At(from), v.Last()
	if last.Lost == then.Lost {
		t.Error("nothing was lost")
	}
	joins := float64(last.Joins-then.Joins) / (last.Time - then.Time)
	if v.Dropped(from) > 0.01 || last.DelayMS > 1000 || joins > planner.MaxJoins+1 {
		t.Errorf("%.1f%% dropped, %v ms of delay, %.1f joins a second", 100*v.Dropped(from), last.DelayMS, joins)
	}
}

func TestDelayComesAndGoesSmoothly(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, standard())
		v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Layers: 3, Latency: 800 * time.Millisecond}})
		w.At(5*second, func() { v.Host.Link().Set(sim.Link(0, 0.15)) })
		w.At(20*second, func() { v.Host.Link().Set(sim.Link(0, 0)) })
		w.RunUntil(45 * second)

		before, during, after := v.At(4*second), v.At(19*second), v.Last()
		if before.DelayMS > 40 || during.DelayMS < 500 || during.DelayMS > 800 || after.DelayMS > 40 || after.ParityRate > 0 {
			t.Errorf("delay %v, %v, then %v ms with %d b/s of parity", before.DelayMS, during.DelayMS, after.DelayMS, after.ParityRate)
		}
		const frame = second / 30
		for i := 30; i < len(v.Frames); i++ {
			a, b := v.Frames[i-1], v.Frames[i]
			if (b.At-a.At-frame).Abs() > frame/5 || (b.Captured-a.Captured-frame).Abs() > time.Millisecond {
				t.Fatalf("frame %+v followed %+v", b, a)
			}
		}
	})
}

func TestRepairedPictureIsTheCleanOne(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, standard())
		clean := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Layers: 4}})
		repaired := w.Watch(sim.Link(0, 0.1), sim.Options{Decode: true, Config: receiver.Config{Layers: 4}})
		bare := w.Watch(sim.Link(0, 0.1), sim.Options{Decode: true, Config: receiver.Config{Layers: 4, Repair: receiver.RepairNone}})
		w.RunUntil(18 * second)
		if a, b, c := clean.PSNR(8*second), repaired.PSNR(8*second), bare.PSNR(8*second); b < a-0.2 || c > a-0.5 {
			t.Errorf("%.1f dB clean, %.1f repaired, %.1f unrepaired", a, b, c)
		}
	})
}
