package receiver_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// stagger keeps receivers' starts off the beat of the sender's timers.
const stagger = 1130 * time.Millisecond

func TestFindsTheRightLevel(t *testing.T) {
	skipIfShort(t)
	for rate, level := range map[int]int{100_000: 1, 180_000: 2, 300_000: 3, 450_000: 3, 700_000: 4, 1_300_000: 5, 0: 6} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			w := newWorld(t, 1, standard())
			var quick, slow []*viewer
			for i := range 3 {
				l := line(rate, 0)
				l.Down.Delay = time.Duration(40*i) * time.Millisecond
				quick = append(quick, w.watch(w.Root(), l, time.Duration(i)*stagger, receiver.Config{}, false))
				slow = append(slow, w.watch(w.Root(), slowLeave(l), time.Duration(i)*stagger, receiver.Config{}, false))
			}
			w.run(75 * second)
			for _, v := range quick {
				if took, dropped, changes := v.settled(0, level), v.dropped(6*second), v.changes(6*second); took > 6*second || dropped > 0.005 || changes > 2 {
					t.Errorf("level %d after %v, then %.2f%% dropped and %d changes", level, took, 100*dropped, changes)
				}
				if r := v.since(second)[0]; r.Frames == 0 {
					t.Error("no picture after a second")
				}
				if r := v.last(); r.ParityRate > ladder[0]/2 || r.Lost == 0 && r.DelayMS > 200 {
					t.Errorf("without loss, %d b/s of parity and %v ms of delay", r.ParityRate, r.DelayMS)
				}
			}
			for _, v := range slow {
				if took, dropped := v.settled(0, level), v.dropped(12*second); took > 12*second || dropped > 0.02 {
					t.Errorf("with slow leaves, level %d after %v, then %.2f%% dropped", level, took, 100*dropped)
				}
			}
		})
	}
}

func TestFollowsAChangingLink(t *testing.T) {
	skipIfShort(t)
	for i := range 4 {
		w := newWorld(t, 1, standard())
		v := w.watch(w.Root(), line(1_300_000, 0), 0, receiver.Config{}, false)
		falls, rises := 12*second+time.Duration(i)*stagger, 40*second+time.Duration(2*i)*stagger
		w.At(falls, func() { v.host.Link().Set(line(300_000, 0)) })
		w.At(rises, func() { v.host.Link().Set(line(1_300_000, 0)) })
		w.run(70 * second)
		if took, queue := v.settled(falls, 3), v.since(falls + 2*second)[0].QueueMS; took > 2*second || queue > 120 {
			t.Errorf("after the fall, level 3 took %v and the queue stood at %v ms", took, queue)
		}
		if took := v.settled(rises, 5); took > 15*second {
			t.Errorf("after the rise, level 5 took %v", took)
		}
	}
}

func TestLossIsNotCongestion(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	light := w.watch(w.Root(), line(0, 0.05), 0, receiver.Config{}, false)
	heavy := w.watch(w.Root(), line(0, 0.2), 0, receiver.Config{}, false)
	dreadful := w.watch(w.Root(), line(0, 0.4), 0, receiver.Config{}, false)
	w.run(60 * second)
	for _, v := range []*viewer{light, heavy, dreadful} {
		if level, changes := v.last().Level, v.changes(8*second); level != len(ladder) || changes > 0 {
			t.Errorf("at %.0f%% loss, level %d after %d changes", 100*v.last().Loss, level, changes)
		}
	}
}

func TestBurstsAreNotCongestion(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	viewers := map[*viewer]int{}
	for i := range 20 {
		l, level := line(1_000_000, 0.1), 4
		if i%2 == 0 {
			l, level = line(0, 0.1), 6
		}
		l.Down.LossBurst = 3
		viewers[w.watch(w.Root(), l, time.Duration(i)*stagger/3, receiver.Config{}, false)] = level
	}
	w.run(40 * second)
	for v, level := range viewers {
		if took := v.settled(0, level); took > 12*second || v.last().Level < level {
			t.Errorf("level %d took %v, and it is now on %d", level, took, v.last().Level)
		}
	}
}

func TestCrowdSharesWhatItLearns(t *testing.T) {
	skipIfShort(t)
	for _, crowd := range []int{1, 10, 100, 1000} {
		t.Run(fmt.Sprint(crowd), func(t *testing.T) {
			const arrivals, end = 10 * second, 30 * second
			w := newWorld(t, 1, standard())
			site := w.Root().AddSwitch(line(300_000, 0))
			controlBits := 0
			site.Link().Tap(func(p transport.Packet, _ bool) {
				if _, control, _ := session.Locate(p.To); control && w.Now() >= arrivals {
					controlBits += 8 * (len(p.Data) + 28)
				}
			})
			var viewers []*viewer
			for i := range crowd {
				viewers = append(viewers, w.watch(site, simnet.LinkConfig{}, time.Duration(i)*arrivals/time.Duration(crowd), receiver.Config{}, false))
			}
			narrow := w.watch(site, line(100_000, 0), second, receiver.Config{}, false)
			w.run(end)

			dropped, control := viewers[0].dropped(0), float64(controlBits)/(end-arrivals).Seconds()/float64(ladder[0])
			t.Logf("%.2f%% dropped; control traffic %.1f%% of the base layer", 100*dropped, 100*control)
			if dropped > 0.005 || control > 0.05 || narrow.last().Level != 1 {
				t.Errorf("too much of either, or the narrow link's level %d is not 1", narrow.last().Level)
			}
			for i, v := range viewers {
				if v.last().Level != 3 {
					t.Fatalf("receiver %d is on level %d", i, v.last().Level)
				}
			}
		})
	}
}

func TestTwoBroadcastsShareALink(t *testing.T) {
	skipIfShort(t)
	other, _ := transport.ParseSession("239.255.43.1:6004")
	for _, rate := range []int{600_000, 1_200_000, 1_500_000, 2_400_000} {
		w := newWorld(t, 1, standard())
		w.play(standard(), other, 3*second)
		site := w.Root().AddSwitch(line(rate, 0))
		first := w.watch(site, simnet.LinkConfig{}, 0, receiver.Config{}, false)
		late := w.watch(site, simnet.LinkConfig{}, 20*second, receiver.Config{Session: other}, false)
		w.run(95 * second)
		if a, b := first.meanRate(45*second), late.meanRate(25*second); min(a, b) < rate/3 || first.dropped(45*second) > 0.02 {
			t.Errorf("of %d the first gets %d and the second %d, with %.1f%% dropped", rate, a, b, 100*first.dropped(45*second))
		}
	}
}

func TestSharesALinkWithTCP(t *testing.T) {
	skipIfShort(t)
	const rate = 2_000_000
	for _, starts := range [][2]time.Duration{{0, 15 * second}, {15 * second, 0}} {
		w := newWorld(t, 1, standard())
		l := line(rate, 0)
		l.Down.Delay = 10 * time.Millisecond
		site := w.Root().AddSwitch(l)
		v := w.watch(site, simnet.LinkConfig{}, starts[0], receiver.Config{}, false)
		flow := w.TCP(w.Root().AddHost(simnet.LinkConfig{}), site.AddHost(simnet.LinkConfig{}), simnet.Cross{Start: starts[1]})
		w.run(30 * second)
		before := flow.Delivered
		w.run(90 * second)
		if video, tcp := v.meanRate(30*second-starts[0]), int(flow.Delivered-before)*8/60; min(video, tcp) < rate/5 {
			t.Errorf("starting at %v, video gets %d and TCP %d", starts, video, tcp)
		}
	}
}

func TestSaysWhatItCannotMend(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	flooded := line(700_000, 0)
	flooded.Flood = true
	shared := w.Root().AddSwitch(line(700_000, 0))
	w.watch(shared, simnet.LinkConfig{}, 8*second, receiver.Config{Layers: 5}, false)
	viewers := map[*viewer]string{
		w.watch(w.Root(), flooded, 3*second, receiver.Config{}, false):            "querier",
		w.watch(shared, simnet.LinkConfig{}, 0, receiver.Config{}, false):         "neighbour",
		w.watch(w.Root(), line(48_000, 0), 0, receiver.Config{}, false):           "slower than the base layer",
		w.watch(w.Root(), line(300_000, 0), 0, receiver.Config{Layers: 4}, false): "pinned",
	}
	viewers[w.watch(w.Root(), flooded, 0, receiver.Config{}, false)] = "querier"
	w.run(80 * second)
	for v, want := range viewers {
		if last, changes := v.last(), v.changes(20*second); !strings.Contains(last.Trouble, want) || changes > 0 || last.ParityRate > 0 {
			t.Errorf("%s: says %q, after %d level changes, with %d b/s of parity", want, last.Trouble, changes, last.ParityRate)
		}
	}
}

func TestConvergesWithoutAnnouncements(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, nil)
	specific, _ := transport.ParseSession("232.1.1.1:5004")
	specific.Source = w.play(standard(), specific, 0).Addr()
	site := w.Root().AddSwitch(slowLeave(line(700_000, 0)))
	var viewers []*viewer
	for i := range 20 {
		viewers = append(viewers, w.watch(site, simnet.LinkConfig{}, time.Duration(i)*stagger/2, receiver.Config{Session: specific}, false))
	}
	w.run(60 * second)
	for i, v := range viewers {
		if took := v.settled(0, 4); took > 12*second || v.dropped(12*second) > 0.02 {
			t.Errorf("receiver %d settled after %v, then %.1f%% was dropped", i, took, 100*v.dropped(12*second))
		}
	}
	if sent := site.Link().Up().Sent; sent > 0 {
		t.Errorf("receivers sent %d packets", sent)
	}
}

func TestClassicClimbsByExperiment(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	v := w.watch(w.Root(), line(300_000, 0), 0, receiver.Config{Controller: rlm.NewClassic(1), Repair: receiver.RepairNone}, false)
	w.run(99 * second)
	right := 0
	for _, r := range v.since(50 * second) {
		if r.Level == 3 {
			right++
		}
	}
	if took := v.settled(0, 3); took < 6*second || took > 50*second || right < len(v.since(50*second))*8/10 || v.last().link.Dropped == 0 {
		t.Errorf("level 3 after %v, held for %d reports, with %d packets dropped", took, right, v.last().link.Dropped)
	}
}

func TestPinsAndCaps(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	pinned := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Layers: 2}, false)
	capped := w.watch(w.Root(), line(0, 0.1), 0, receiver.Config{MaxRate: 600_000}, false)
	w.run(30 * second)
	if level, rate := pinned.last().Level, capped.meanRate(10*second); level != 2 || pinned.changes(second) > 0 || rate > 540_000 || rate < 350_000 {
		t.Errorf("pinned at level %d; capped at %d b/s after loss", level, rate)
	}
	if err := pinned.Choose(receiver.Choice{}); err != nil {
		t.Fatal(err)
	}
	if w.run(40 * second); pinned.last().Level != len(ladder) {
		t.Errorf("level %d once unpinned", pinned.last().Level)
	}
}

// These links hide their rate from packet trains, or are far away.
func TestAwkwardLinks(t *testing.T) {
	skipIfShort(t)
	for name, change := range map[string]func(*simnet.LinkConfig){
		"deep bucket":   func(l *simnet.LinkConfig) { l.Down.Bucket = 32_000 },
		"policer":       func(l *simnet.LinkConfig) { l.Down.Bucket, l.Down.Queue = 16_000, 0 },
		"shallow queue": func(l *simnet.LinkConfig) { l.Down.Queue = 30 * time.Millisecond },
		"jitter":        func(l *simnet.LinkConfig) { l.Down.Jitter = 20 * time.Millisecond },
		"satellite":     func(l *simnet.LinkConfig) { l.Down.Delay, l.Up.Delay = 300*time.Millisecond, 300*time.Millisecond },
	} {
		w := newWorld(t, 1, standard())
		viewers := map[int]*viewer{}
		for i, rate := range []int{180_000, 700_000, 1_300_000} {
			l := line(rate, 0)
			change(&l)
			viewers[[]int{2, 4, 5}[i]] = w.watch(w.Root(), l, stagger, receiver.Config{}, false)
		}
		w.run(90 * second)
		for level, v := range viewers {
			longest, mostDropped, mostChanges := 20*second, 0.02, 6
			if name == "policer" { // which is hard to tell from noise
				longest, mostDropped, mostChanges = 30*second, 0.04, 10
			}
			took, dropped, changes := v.settled(0, level), v.dropped(20*second), v.changes(20*second)
			if took > longest || dropped > mostDropped || changes > mostChanges {
				t.Errorf("%s: level %d after %v, then %.1f%% dropped and %d changes", name, level, took, 100*dropped, changes)
			}
		}
	}
}
