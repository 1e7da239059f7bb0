package receiver_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// pinnedPSNR returns the quality of four layers of a recording, and the last report.
func pinnedPSNR(t *testing.T, r *sim.Recording) (float64, sim.Report) {
	w := sim.NewWorld(t, 1, r)
	v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Layers: 4}})
	w.RunUntil(10 * second)
	return v.PSNR(5 * second), v.Last()
}

func TestStatesOfATalk(t *testing.T) {
	skipIfShort(t)
	talk := sim.Record(sender.Config{Source: sim.NewScene(64, 48), Rates: ladder[:2], Name: "<b>Talk</b>", Duration: 3 * second})
	w := sim.NewWorld(t, 1, nil)
	w.Play(talk, session, 4*second)
	w.Play(standard().Excerpt(2*second), session, 12*second)
	v := w.Watch(sim.Link(0, 0), sim.Options{})
	w.RunUntil(18 * second)

	var states []receiver.State
	for _, r := range v.Reports {
		states = append(states, r.State)
	}
	want := []receiver.State{receiver.Waiting, receiver.Playing, receiver.Ended, receiver.Playing, receiver.Reconnecting}
	if states = slices.Compact(states); !slices.Equal(states, want) || v.At(6*second).Name != "<b>Talk</b>" {
		t.Errorf("went through %v", states)
	}
}

func TestSenderRestarts(t *testing.T) {
	skipIfShort(t)
	for name, seed := range map[string]uint64{"same SSRC": 1, "new SSRC": 2} {
		t.Run(name, func(t *testing.T) {
			const crash, restart = 10 * second, 10*second + 300*time.Millisecond
			both := standard().Excerpt(crash)
			stray := both.Packets[len(both.Packets)/2:][:200]
			for _, p := range sim.Record(sender.Config{Source: sim.NewScene(96, 64), Rates: []int{50_000, 90_000, 200_000}, Seed: seed, Duration: 20 * second}).Packets {
				both.Packets = append(both.Packets, sim.Packet{At: restart + p.At, Packet: p.Packet})
			}
			for i, p := range stray {
				both.Packets = append(both.Packets, sim.Packet{At: 18*second + time.Duration(i)*20*time.Millisecond, Packet: p.Packet})
			}
			both.Luma = nil
			w := sim.NewWorld(t, 1, both.Sort())
			v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true})
			w.RunUntil(28 * second)

			back := slices.IndexFunc(v.Frames, func(f sim.Frame) bool { return f.Width == 96 })
			if back < 0 || v.Frames[back].At > restart+2*second {
				t.Fatal("the picture was not back within 2 s")
			}
			if slices.ContainsFunc(v.Frames[back:], func(f sim.Frame) bool { return f.Width != 96 }) || v.Changes(16*second) > 0 || v.Last().Level != 3 {
				t.Errorf("old packets disturbed the new run, now on level %d", v.Last().Level)
			}
		})
	}
}

func TestTwoSendersAreNeverMixed(t *testing.T) {
	skipIfShort(t)
	want, _ := pinnedPSNR(t, standard())
	w := sim.NewWorld(t, 1, nil)
	w.Play(sim.Record(sender.Config{Source: sim.NewScene(176, 144), Rates: ladder[:4], Seed: 2, Duration: 9 * second}), session, 2*second)
	w.Play(standard(), session, 0)
	v := w.Watch(sim.Link(0, 0), sim.Options{Decode: true, Config: receiver.Config{Layers: 4}})
	if w.RunUntil(10 * second); v.PSNR(5*second) != want || v.Last().Rejected == 0 {
		t.Errorf("%.2f dB, not %.2f, with %d rejected", v.PSNR(5*second), want, v.Last().Rejected)
	}
}

func TestReorderingAndDuplication(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		want, _ := pinnedPSNR(t, standard())
		random, r := rand.New(rand.NewPCG(seed, 0)), standard().Excerpt(30*second)
		for i, p := range r.Packets {
			if random.Float64() < 0.3 {
				r.Packets[i].At += time.Duration(random.IntN(40)) * time.Millisecond
			}
			if random.Float64() < 0.3 {
				r.Packets = append(r.Packets, p)
			}
		}
		if got, _ := pinnedPSNR(t, r.Sort()); got < want-0.2 {
			t.Errorf("%.2f dB, not %.2f", got, want)
		}
		w := sim.NewWorld(t, seed, r)
		v := w.Watch(sim.Link(0, 0), sim.Options{})
		if w.RunUntil(29 * second); v.Last().Level != len(ladder) || v.Last().Loss > 0 || v.Changes(10*second) > 0 {
			t.Errorf("adapted to %+v", v.Last().Stats)
		}
	})
}

func TestTimestampsAndSequencesWrap(t *testing.T) {
	skipIfShort(t)
	want, _ := pinnedPSNR(t, standard())
	r := standard().Excerpt(11 * second)
	r.Packets = slices.DeleteFunc(r.Packets, func(p sim.Packet) bool { n, _, _ := session.Locate(p.To); return n >= len(ladder) })
	// Move every counter so that it wraps at second 6.
	var ticks uint32
	numbers := map[int]uint16{}
	for _, p := range r.Packets {
		if n, control, _ := session.Locate(p.To); !control && p.At < 6*second {
			numbers[n], ticks = binary.BigEndian.Uint16(p.Data[2:]), binary.BigEndian.Uint32(p.Data[4:])
		}
	}
	for _, p := range r.Packets {
		timestamp := p.Data[16:]
		if n, control, _ := session.Locate(p.To); !control {
			timestamp = p.Data[4:]
			binary.BigEndian.PutUint16(p.Data[2:], binary.BigEndian.Uint16(p.Data[2:])-numbers[n])
		}
		binary.BigEndian.PutUint32(timestamp, binary.BigEndian.Uint32(timestamp)-ticks)
	}
	if got, last := pinnedPSNR(t, r); math.Abs(got-want) > 0.3 || last.Lost+last.Rejected > 0 {
		t.Errorf("%.2f dB, not %.2f, with %d lost and %d rejected", got, want, last.Lost, last.Rejected)
	}
}

func TestJunkIsCountedAndDropped(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		want, _ := pinnedPSNR(t, standard())
		random, r := rand.New(rand.NewPCG(seed, 0)), standard().Excerpt(10*second)
		const junk = 3000
		for i := range junk {
			p := sim.Packet{At: second + time.Duration(i)*2*time.Millisecond}
			p.To, p.Data = session.RTP(i%4).Addr, make([]byte, random.IntN(1400))
			if i%5 == 0 {
				p.To = session.RTCP(0).Addr
			}
			for j := range p.Data {
				p.Data[j] = byte(random.Uint32())
			}
			r.Packets = append(r.Packets, p)
		}
		if got, last := pinnedPSNR(t, r.Sort()); got != want || last.Rejected != junk {
			t.Errorf("%.2f dB, not %.2f, with %d of %d rejected", got, want, last.Rejected, junk)
		}
	})
}

// Damage to the sender's own packets gets past every check of identity.
func TestDamagedPacketsAreSurvived(t *testing.T) {
	skipIfShort(t)
	sim.Seeds(t, func(t *testing.T, seed uint64) {
		random, r := rand.New(rand.NewPCG(seed, 0)), standard().Excerpt(25*second)
		for _, p := range r.Packets {
			if p.At > 2*second && p.At < 10*second && random.IntN(10) == 0 {
				p.Data[random.IntN(min(len(p.Data), 100))] = byte(random.Uint32())
			}
		}
		r.Luma = nil
		w := sim.NewWorld(t, seed, r)
		v := w.Watch(sim.Link(0, 0.05), sim.Options{Decode: true, Config: receiver.Config{Layers: 3}})
		w.RunUntil(24 * second)
		if last := v.Last(); last.State != receiver.Playing || last.Frames-v.At(19*second).Frames < 140 || last.QueueMS > 50 {
			t.Errorf("%+v", last.Stats)
		}
	})
}
