package receiver_test

import (
	"testing"
	"time"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/receiver"
)

func TestRepairFitsTheLink(t *testing.T) {
	skipIfShort(t)
	for name, c := range map[string]struct {
		rate        int
		loss, burst float64
		slow        bool
		left        int // per cent of the losses that may stay
	}{
		"light":       {rate: 1_000_000, loss: 0.05, left: 15},
		"heavy":       {rate: 1_000_000, loss: 0.2, left: 40},
		"bursts":      {rate: 1_000_000, loss: 0.1, burst: 3, left: 30},
		"slow leaves": {rate: 1_000_000, loss: 0.2, slow: true, left: 40},
		"narrow":      {rate: 480_000, loss: 0.1, left: 50},
		"unlimited":   {loss: 0.2, left: 3},
	} {
		t.Run(name, func(t *testing.T) {
			const from, end = 12 * second, 60 * second
			w := newWorld(t, 1, standard())
			l := line(c.rate, c.loss)
			if l.Down.LossBurst = c.burst; c.slow {
				l = slowLeave(l)
			}
			hybrid := w.watch(w.Root(), l, 0, receiver.Config{}, false)
			fec := w.watch(w.Root(), l, 0, receiver.Config{Repair: receiver.RepairFEC}, false)
			none := w.watch(w.Root(), l, 0, receiver.Config{Repair: receiver.RepairNone}, false)
			w.run(end)
			for _, v := range []*viewer{hybrid, fec} {
				lost, left := v.unrepaired(from)
				joins := float64(v.last().Joins-v.since(from)[0].Joins) / (end - from).Seconds()
				if left > lost*c.left/100 || v.dropped(from) > 0.01 || v.last().DelayMS > 1000 || joins > planner.MaxJoins+1 {
					t.Errorf("%d of %d stayed lost, %.1f%% dropped, %v ms of delay, %.1f joins a second",
						left, lost, 100*v.dropped(from), v.last().DelayMS, joins)
				}
			}
			if r := none.last(); r.DelayMS > 300 || r.Repaired > r.Lost/20 {
				t.Errorf("without repair, %v ms of delay and %d repaired", r.DelayMS, r.Repaired)
			}
		})
	}
}

func TestDelayComesAndGoesSmoothly(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Layers: 3, Latency: 800 * time.Millisecond}, true)
	w.At(5*second, func() { v.host.Link().Set(line(0, 0.15)) })
	w.At(20*second, func() { v.host.Link().Set(line(0, 0)) })
	w.run(45 * second)

	before, during, after := v.since(4 * second)[0], v.since(19 * second)[0], v.last()
	if before.DelayMS > 40 || during.DelayMS < 500 || during.DelayMS > 800 || after.DelayMS > 40 || after.ParityRate > 0 {
		t.Errorf("delay %v, %v, then %v ms with %d b/s of parity", before.DelayMS, during.DelayMS, after.DelayMS, after.ParityRate)
	}
	const frame = second / 30
	for i := 30; i < len(v.frames); i++ {
		a, b := v.frames[i-1], v.frames[i]
		if (b.at-a.at-frame).Abs() > frame/5 || (b.captured-a.captured-frame).Abs() > time.Millisecond {
			t.Fatalf("frame %+v followed %+v", b, a)
		}
	}
}

func TestRepairedPictureIsTheCleanOne(t *testing.T) {
	skipIfShort(t)
	w := newWorld(t, 1, standard())
	clean := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Layers: 4}, true)
	repaired := w.watch(w.Root(), line(0, 0.1), 0, receiver.Config{Layers: 4}, true)
	bare := w.watch(w.Root(), line(0, 0.1), 0, receiver.Config{Layers: 4, Repair: receiver.RepairNone}, true)
	w.run(18 * second)
	if a, b, c := clean.psnr(8*second), repaired.psnr(8*second), bare.psnr(8*second); b < a-0.2 || c > a-0.5 {
		t.Errorf("%.1f dB clean, %.1f repaired, %.1f unrepaired", a, b, c)
	}
}
