package receiver_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// stagger keeps receivers' starts off the beat of the sender's timers.
const stagger = 1130 * time.Millisecond

// target is how well a viewer must find and keep a level.
type target struct {
	within     time.Duration // it settles on the level
	from       time.Duration // when the rest is counted from
	maxDropped float64
	maxChanges int
}

// judge reports whether a viewer met the target, and what it did.
func (g target) judge(v *sim.Viewer, level int) (met bool, outcome string) {
	took, dropped, changes := v.Settled(0, level), v.Dropped(g.from), v.Changes(g.from)
	met = took <= g.within && dropped <= g.maxDropped && changes <= g.maxChanges
	return met, fmt.Sprintf("level %d after %v, then %.2f%% dropped and %d changes", level, took, 100*dropped, changes)
}

func (g target) require(t *testing.T, v *sim.Viewer, level int) {
	t.Helper()
	if met, outcome := g.judge(v, level); !met {
		t.Error(outcome)
	}
}

func TestFindsTheRightLevel(t *testing.T) {
	skipIfShort(t)
	fastLeave := target{within: 6 * second, from: 6 * second, maxDropped: 0.005, maxChanges: 2}
	slowLeave := target{within: 12 * second, from: 12 * second, maxDropped: 0.02, maxChanges: 2}
	for rate, level := range map[int]int{100_000: 1, 180_000: 2, 300_000: 3, 450_000: 3, 700_000: 4, 1_300_000: 5, 0: 6} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := midTalk(t, seed)
				var quick, slow []*sim.Viewer
				for i := range 3 {
					l := sim.Link(rate, 0)
					l.Down.Delay = time.Duration(40*i) * time.Millisecond
					o := sim.Options{Start: time.Duration(i) * stagger}
					quick = append(quick, w.Watch(l, o))
					slow = append(slow, w.Watch(sim.SlowLeave(l), o))
				}
				w.RunUntil(75 * second)
				for _, v := range quick {
					fastLeave.require(t, v, level)
					if v.At(second).Frames == 0 {
						t.Error("no picture after a second")
					}
					r := v.Last()
					if r.ParityRate > ladder[0]/2 || (r.Lost == 0 && r.DelayMS > 200) {
						t.Errorf("without loss, %d b/s of parity and %v ms of delay", r.ParityRate, r.DelayMS)
					}
				}
				for _, v := range slow {
					slowLeave.require(t, v, level)
				}
			})
		})
	}
}

func TestFollowsAChangingLink(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		for i := range 4 {
			w := midTalk(t, seed)
			v := w.Watch(sim.Link(1_300_000, 0), sim.Options{})
			falls, rises := 12*second+time.Duration(i)*stagger, 40*second+time.Duration(2*i)*stagger
			w.At(falls, func() { v.Host.Link().Set(sim.Link(300_000, 0)) })
			w.At(rises, func() { v.Host.Link().Set(sim.Link(1_300_000, 0)) })
			w.RunUntil(70 * second)
			if took, queue := v.Settled(falls, 3), v.At(falls+2*second).QueueMS; took > 2*second || queue > 120 {
				t.Errorf("after the fall, level 3 took %v and the queue stood at %v ms", took, queue)
			}
			if took := v.Settled(rises, 5); took > 15*second {
				t.Errorf("after the rise, level 5 took %v", took)
			}
		}
	})
}

func TestLossIsNotCongestion(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := midTalk(t, seed)
		light := w.Watch(sim.Link(0, 0.05), sim.Options{})
		heavy := w.Watch(sim.Link(0, 0.2), sim.Options{})
		dreadful := w.Watch(sim.Link(0, 0.4), sim.Options{})
		w.RunUntil(60 * second)
		for _, v := range []*sim.Viewer{light, heavy, dreadful} {
			if level, changes := v.Last().Level, v.Changes(8*second); level != len(ladder) || changes > 0 {
				t.Errorf("at %.0f%% loss, level %d after %d changes", 100*v.Last().Loss, level, changes)
			}
		}
	})
}

func TestBurstsAreNotCongestion(t *testing.T) {
	skipIfShort(t)
	var slow sim.Misses // a burst can fail an experiment, which costs a round
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := midTalk(t, seed)
		viewers := map[*sim.Viewer]int{}
		for i := range 20 {
			l, level := sim.Link(1_000_000, 0.1), 4
			if i%2 == 0 {
				l, level = sim.Link(0, 0.1), 6
			}
			l.Down.LossBurst = 3
			viewers[w.Watch(l, sim.Options{Start: time.Duration(i) * stagger / 3})] = level
		}
		w.RunUntil(40 * second)
		for v, level := range viewers {
			took := v.Settled(0, level)
			slow.Check(t, took <= 12*second, "level %d took %v", level, took)
			if took > 20*second || v.Last().Level < level {
				t.Errorf("level %d took %v, and it is now on %d", level, took, v.Last().Level)
			}
		}
	})
	slow.Limit(t, 0.02)
}

func TestCrowdSharesWhatItLearns(t *testing.T) {
	skipIfShort(t)
	for _, crowd := range []int{1, 10, 100} {
		t.Run(fmt.Sprint(crowd), func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) { checkCrowd(t, seed, crowd) })
		})
	}
	// One run of these costs ten seconds, and holds a thousand receivers' draws.
	t.Run("1000", func(t *testing.T) { checkCrowd(t, 1, 1000) })
}

func checkCrowd(t *testing.T, seed uint64, crowd int) {
	const arrivals, end = 10 * second, 30 * second
	w := midTalk(t, seed)
	site := w.Root().AddSwitch(sim.Link(300_000, 0))
	controlBits := 0
	site.Link().Tap(func(p transport.Packet, _ bool) {
		if _, control, _ := session.Locate(p.To); control && w.Now() >= arrivals {
			controlBits += 8 * (len(p.Data) + 28)
		}
	})
	var viewers []*sim.Viewer
	for i := range crowd {
		viewers = append(viewers, w.Watch(simnet.LinkConfig{}, sim.Options{Under: site, Start: time.Duration(i) * arrivals / time.Duration(crowd)}))
	}
	narrow := w.Watch(sim.Link(100_000, 0), sim.Options{Under: site, Start: second})
	w.RunUntil(end)

	dropped, control := viewers[0].Dropped(0), float64(controlBits)/(end-arrivals).Seconds()/float64(ladder[0])
	t.Logf("%.2f%% dropped; control traffic %.1f%% of the base layer", 100*dropped, 100*control)
	if dropped > 0.005 || control > 0.05 || narrow.Last().Level != 1 {
		t.Errorf("too much of either, or the narrow link's level %d is not 1", narrow.Last().Level)
	}
	for i, v := range viewers {
		if v.Last().Level != 3 {
			t.Fatalf("receiver %d is on level %d", i, v.Last().Level)
		}
	}
}

func TestTwoBroadcastsShareALink(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		other, _ := transport.ParseSession("239.255.43.1:6004")
		for _, rate := range []int{600_000, 1_200_000, 1_500_000, 2_400_000} {
			w := midTalk(t, seed)
			w.Play(standard(), other, 3*second)
			site := w.Root().AddSwitch(sim.Link(rate, 0))
			first := w.Watch(simnet.LinkConfig{}, sim.Options{Under: site})
			late := w.Watch(simnet.LinkConfig{}, sim.Options{Under: site, Start: 20 * second, Config: receiver.Config{Session: other}})
			w.RunUntil(95 * second)
			if a, b := first.MeanRate(45*second), late.MeanRate(25*second); min(a, b) < rate/3 || first.Dropped(45*second) > 0.02 {
				t.Errorf("of %d the first gets %d and the second %d, with %.1f%% dropped", rate, a, b, 100*first.Dropped(45*second))
			}
		}
	})
}

func TestSharesALinkWithTCP(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		const rate = 2_000_000
		for _, starts := range [][2]time.Duration{{0, 15 * second}, {15 * second, 0}} {
			w := midTalk(t, seed)
			l := sim.Link(rate, 0)
			l.Down.Delay = 10 * time.Millisecond
			site := w.Root().AddSwitch(l)
			v := w.Watch(simnet.LinkConfig{}, sim.Options{Under: site, Start: starts[0]})
			flow := w.TCP(w.AddHost(), site.AddHost(simnet.LinkConfig{}), simnet.Cross{Start: starts[1]})
			w.RunUntil(30 * second)
			before := flow.Delivered
			w.RunUntil(90 * second)
			if video, tcp := v.MeanRate(30*second-starts[0]), int(flow.Delivered-before)*8/60; min(video, tcp) < rate/5 {
				t.Errorf("starting at %v, video gets %d and TCP %d", starts, video, tcp)
			}
		}
	})
}

func TestSaysWhatItCannotCure(t *testing.T) {
	skipIfShort(t)
	// With this much parity, a flood is about eight times what the link carries.
	parity := sender.Parity{Epochs: [][]float64{{0.125, 0.125, 0.25, 0.25}, {0.125, 0.25}, {0.125, 0.25}}}
	talk := sim.Record(sender.Config{Source: sim.NewScene(176, 144), Rates: ladder, Parity: &parity, Duration: 80*second + maxLateness})
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, nil)
		w.Play(talk, session, -w.Within(maxLateness))
		flooded := sim.Link(700_000, 0)
		flooded.Flood = true
		shared := w.Root().AddSwitch(sim.Link(700_000, 0))
		w.Watch(simnet.LinkConfig{}, sim.Options{Under: shared, Start: 8 * second, Config: receiver.Config{Layers: 5}})
		viewers := map[*sim.Viewer]string{
			w.Watch(flooded, sim.Options{Start: 3 * second}):                               "querier",
			w.Watch(simnet.LinkConfig{}, sim.Options{Under: shared}):                       "neighbour",
			w.Watch(sim.Link(300_000, 0), sim.Options{Config: receiver.Config{Layers: 4}}): "pinned",
		}
		viewers[w.Watch(flooded, sim.Options{})] = "querier"
		w.RunUntil(80 * second)
		for v, want := range viewers {
			if last, changes := v.Last(), v.Changes(20*second); !strings.Contains(last.Trouble, want) || changes > 0 || last.ParityRate > 0 {
				t.Errorf("%s: says %q, after %d level changes, with %d b/s of parity", want, last.Trouble, changes, last.ParityRate)
			}
		}
	})
}

// Naming this cause takes a measurement, and a queue that is full from the start
// sometimes lets no train through to give one. About one run in seven misses.
func TestSaysThatTheBaseLayerIsTooFast(t *testing.T) {
	skipIfShort(t)
	var misses sim.Misses
	sim.ManySeeds(t, 20, func(t *testing.T, seed uint64) {
		w := midTalk(t, seed)
		v := w.Watch(sim.Link(48_000, 0), sim.Options{})
		w.RunUntil(80 * second)
		last := v.Last()
		misses.Check(t, strings.Contains(last.Trouble, "slower than the base layer"), "it says %q", last.Trouble)
		if changes := v.Changes(20 * second); changes > 0 || last.ParityRate > 0 {
			t.Errorf("%d level changes, and %d b/s of parity", changes, last.ParityRate)
		}
	})
	misses.Limit(t, 1.0/3)
}

func TestConvergesWithoutAnnouncements(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := sim.NewWorld(t, seed, nil)
		specific, _ := transport.ParseSession("232.1.1.1:5004")
		specific.Source = w.Play(standard(), specific, 0).Addr()
		site := w.Root().AddSwitch(sim.SlowLeave(sim.Link(700_000, 0)))
		var viewers []*sim.Viewer
		for i := range 20 {
			viewers = append(viewers, w.Watch(simnet.LinkConfig{}, sim.Options{Under: site, Start: time.Duration(i) * stagger / 2, Config: receiver.Config{Session: specific}}))
		}
		w.RunUntil(60 * second)
		for i, v := range viewers {
			if took := v.Settled(0, 4); took > 12*second || v.Dropped(12*second) > 0.02 {
				t.Errorf("receiver %d settled after %v, then %.1f%% was dropped", i, took, 100*v.Dropped(12*second))
			}
		}
		if sent := site.Link().Up().Sent; sent > 0 {
			t.Errorf("receivers sent %d packets", sent)
		}
	})
}

func TestClassicClimbsByExperiment(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := midTalk(t, seed)
		v := w.Watch(sim.Link(300_000, 0), sim.Options{Config: receiver.Config{Controller: rlm.NewClassic(1), Repair: receiver.RepairNone}})
		w.RunUntil(99 * second)
		right := 0
		for _, r := range v.Since(50 * second) {
			if r.Level == 3 {
				right++
			}
		}
		if took := v.Settled(0, 3); took < 6*second || took > 50*second || right < len(v.Since(50*second))*8/10 || v.Last().Link.Dropped == 0 {
			t.Errorf("level 3 after %v, held for %d reports, with %d packets dropped", took, right, v.Last().Link.Dropped)
		}
	})
}

func TestPinsAndCaps(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		w := midTalk(t, seed)
		pinned := w.Watch(sim.Link(0, 0), sim.Options{Config: receiver.Config{Layers: 2}})
		capped := w.Watch(sim.Link(0, 0.1), sim.Options{Config: receiver.Config{MaxRate: 600_000}})
		w.RunUntil(30 * second)
		if level, rate := pinned.Last().Level, capped.MeanRate(10*second); level != 2 || pinned.Changes(second) > 0 || rate > 540_000 || rate < 350_000 {
			t.Errorf("pinned at level %d; capped at %d b/s after loss", level, rate)
		}
		if err := pinned.Choose(receiver.Choice{}); err != nil {
			t.Fatal(err)
		}
		if w.RunUntil(40 * second); pinned.Last().Level != len(ladder) {
			t.Errorf("level %d once unpinned", pinned.Last().Level)
		}
	})
}

// awkwardViewers returns three viewers, by the level that each one's link fits.
func awkwardViewers(t *testing.T, seed uint64, change func(*simnet.LinkConfig)) map[int]*sim.Viewer {
	w := midTalk(t, seed)
	viewers := map[int]*sim.Viewer{}
	for _, c := range []struct{ level, rate int }{{2, 180_000}, {4, 700_000}, {5, 1_300_000}} {
		l := sim.Link(c.rate, 0)
		change(&l)
		viewers[c.level] = w.Watch(l, sim.Options{Start: stagger})
	}
	w.RunUntil(90 * second)
	return viewers
}

var awkwardTarget = target{within: 20 * second, from: 20 * second, maxDropped: 0.02, maxChanges: 6}

// These links hide their rate from packet trains, or are far away.
func TestAwkwardLinks(t *testing.T) {
	skipIfShort(t)
	for name, change := range map[string]func(*simnet.LinkConfig){
		"deep bucket":   func(l *simnet.LinkConfig) { l.Down.Bucket = 32_000 },
		"shallow queue": func(l *simnet.LinkConfig) { l.Down.Queue = 30 * time.Millisecond },
		"satellite":     func(l *simnet.LinkConfig) { l.Down.Delay, l.Up.Delay = 300*time.Millisecond, 300*time.Millisecond },
	} {
		t.Run(name, func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				for level, v := range awkwardViewers(t, seed, change) {
					awkwardTarget.require(t, v, level)
				}
			})
		})
	}
}

// On these links the controller is sometimes wrong: jitter can make a few gaps
// agree on a false capacity, and a policer's drops can pass for noise. About one
// viewer in twelve misses the target. The limit allows for the spread of 60 tries.
func TestMisleadingLinks(t *testing.T) {
	skipIfShort(t)
	for name, c := range map[string]struct {
		change func(*simnet.LinkConfig)
		target target
	}{
		"jitter": {
			change: func(l *simnet.LinkConfig) { l.Down.Jitter = 20 * time.Millisecond },
			target: awkwardTarget,
		},
		"policer": {
			change: func(l *simnet.LinkConfig) { l.Down.Bucket, l.Down.Queue = 16_000, 0 },
			target: target{within: 30 * second, from: 20 * second, maxDropped: 0.04, maxChanges: 10},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var misses sim.Misses
			sim.ManySeeds(t, 20, func(t *testing.T, seed uint64) {
				for level, v := range awkwardViewers(t, seed, c.change) {
					met, outcome := c.target.judge(v, level)
					misses.Check(t, met, "%s", outcome)
				}
			})
			misses.Limit(t, 1.0/6)
		})
	}
}
