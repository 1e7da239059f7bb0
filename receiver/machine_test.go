package receiver_test

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// machine is a host whose clock may drift or stop, and whose program may be
// kept from reading its socket.
type machine struct {
	*simnet.Host
	start  time.Time
	drift  float64 // of its clock, as a share
	missed time.Duration
	socket []transport.Packet
}

func (m *machine) local(t time.Time) time.Time {
	return t.Add(time.Duration(float64(t.Sub(m.start))*m.drift) - m.missed)
}

func (m *machine) Now() time.Time { return m.local(m.Host.Now()) }

func (m *machine) Receive(deadline time.Time) ([]transport.Packet, error) {
	if waiting := m.socket; len(waiting) > 0 {
		m.socket = nil
		return waiting, nil
	}
	wait := time.Duration(float64(deadline.Sub(m.Now())) / (1 + m.drift))
	packets, err := m.Host.Receive(m.Host.Now().Add(wait + 1))
	for i := range packets {
		packets[i].Time = m.local(packets[i].Time)
	}
	return packets, err
}

// stall passes time, while the socket takes as many packets as it has room for.
func (m *machine) stall(d time.Duration, room int) {
	for until := m.Host.Now().Add(d); m.Host.Now().Before(until); {
		packets, err := m.Host.Receive(until)
		if err != nil {
			return
		}
		for _, p := range packets[:min(len(packets), max(room-len(m.socket), 0))] {
			p.Time = m.local(p.Time)
			m.socket = append(m.socket, p)
		}
	}
}

// wrap is for sim.Options: it puts the machine on a host.
func (m *machine) wrap(host *simnet.Host) transport.Network {
	m.Host, m.start = host, host.Now()
	return m
}

type sinkFunc func(receiver.Frame) error

func (f sinkFunc) Show(frame receiver.Frame) error { return f(frame) }

func TestSlowMachineShedsLayers(t *testing.T) {
	skipIfShort(t)
	w := sim.NewWorld(t, 1, standard())
	m := new(machine)
	var v *sim.Viewer
	var lag time.Duration
	v = w.Watch(sim.Link(0, 0), sim.Options{Wrap: m.wrap, Config: receiver.Config{Sink: sinkFunc(func(f receiver.Frame) error {
		// It can show 30 frames a second of 600 kb/s.
		m.stall(time.Duration(ladder[max(v.Last().Level, 1)-1])*second/30/600_000, 1000)
		lag = max(lag, w.Now()-f.Time)
		return nil
	})}})
	w.RunUntil(30 * second)
	last, then := v.Last(), v.At(20*second)
	if last.Level > 4 || last.Level < 3 || last.Frames-then.Frames < 285 || lag > 400*time.Millisecond || last.Lost > 0 {
		t.Errorf("level %d, %d frames in 10 s, %v behind at worst, %d lost", last.Level, last.Frames-then.Frames, lag, last.Lost)
	}
}

func TestOwnOverflowIsNotLoss(t *testing.T) {
	skipIfShort(t)
	w := sim.NewWorld(t, 1, standard())
	m := new(machine)
	v := w.Watch(sim.Link(0, 0), sim.Options{Wrap: m.wrap, Config: receiver.Config{Sink: sinkFunc(func(receiver.Frame) error {
		if now := w.Now(); now > 5*second && now%(3*second) < second/30 {
			m.stall(600*time.Millisecond, 40)
		}
		return nil
	})}})
	w.RunUntil(14 * second)
	if last := v.Last(); last.Lost > 0 || last.ParityRate > 0 || v.Changes(5*second) > 0 {
		t.Errorf("%+v", last.Stats)
	}
}

func TestWakesFromSleep(t *testing.T) {
	skipIfShort(t)
	for _, sleep := range []time.Duration{1500 * time.Millisecond, 40 * second} {
		for _, clockStops := range []bool{false, true} {
			w := sim.NewWorld(t, 1, standard())
			m := new(machine)
			var back, lag time.Duration
			slept := false
			v := w.Watch(sim.Link(180_000, 0), sim.Options{Wrap: m.wrap, Config: receiver.Config{Sink: sinkFunc(func(f receiver.Frame) error {
				if lag = w.Now() - f.Time; back == 0 && f.Time > 5*second+sleep && f.Changed {
					back = w.Now() - 5*second - sleep
				}
				if w.Now() > 5*second && !slept {
					slept = true
					if m.stall(sleep, 0); clockStops {
						m.missed = sleep
					}
				}
				return nil
			})}})
			w.RunUntil(12*second + sleep)
			if last := v.Last(); back == 0 || back > 2*second || lag > 300*time.Millisecond || last.Level != 2 || last.DelayMS > 200 {
				t.Errorf("after %v asleep (clock stopped: %v), back in %v and %v behind: %+v", sleep, clockStops, back, lag, last.Stats)
			}
		}
	}
}

func TestADayLeavesMemoryFlat(t *testing.T) {
	skipIfShort(t)
	const day = 24 * time.Hour
	w := sim.NewWorld(t, 1, nil)
	scene := sim.NewScene(16, 16)
	scene.FrameRate = 1
	w.Send(sender.Config{Source: scene, Rates: []int{16_000}, Parity: &sender.Parity{Block: second, Epochs: [][]float64{{0.5}}}})
	var last receiver.Stats
	host := w.Root().AddHost(sim.Link(0, 0.05))
	r, err := receiver.New(receiver.Config{
		Network: host, Session: session, Seed: 1, Report: func(s receiver.Stats) { last = s }, Sink: sinkFunc(func(receiver.Frame) error { return nil }),
	})
	if err != nil {
		t.Fatal(err)
	}
	host.Go(0, func() error { return r.Run(t.Context()) })

	var heaps []uint64
	var goroutines []int
	for _, until := range []time.Duration{day / 2, day} {
		w.RunUntil(until)
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		heaps, goroutines = append(heaps, m.HeapAlloc), append(goroutines, runtime.NumGoroutine())
	}
	if heaps[1] > heaps[0]+256<<10 || goroutines[1] > slices.Min(goroutines) {
		t.Errorf("the heap went through %v bytes, and goroutines through %v", heaps, goroutines)
	}
	if float64(last.Frames) < 0.999*day.Seconds()-5 || last.Rejected > 0 {
		t.Errorf("%+v", last)
	}
}
