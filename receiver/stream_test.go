package receiver_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// excerpt returns a copy of what was sent before a time.
func (r *recording) excerpt(until time.Duration) *recording {
	out := &recording{luma: r.luma}
	for _, p := range r.packets {
		if p.at < until {
			p.Data = bytes.Clone(p.Data)
			out.packets = append(out.packets, p)
		}
	}
	return out
}

func (r *recording) sort() *recording {
	slices.SortStableFunc(r.packets, func(a, b recorded) int { return cmp.Compare(a.at, b.at) })
	return r
}

// pinnedPSNR returns the quality of four layers of a recording, and the last report.
func pinnedPSNR(t *testing.T, r *recording) (float64, report) {
	w := newWorld(t, 1, r)
	v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Layers: 4}, true)
	w.run(10 * second)
	return v.psnr(5 * second), v.last()
}

func TestStatesOfATalk(t *testing.T) {
	skipIfShort(t)
	talk := record(sender.Config{Source: newScene(64, 48), Rates: ladder[:2], Name: "<b>Talk</b>", Duration: 3 * second})
	w := newWorld(t, 1, nil)
	w.play(talk, session, 4*second)
	w.play(standard().excerpt(2*second), session, 12*second)
	v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, false)
	w.run(18 * second)

	var states []receiver.State
	for _, r := range v.reports {
		states = append(states, r.State)
	}
	want := []receiver.State{receiver.Waiting, receiver.Playing, receiver.Ended, receiver.Playing, receiver.Reconnecting}
	if states = slices.Compact(states); !slices.Equal(states, want) || v.since(6 * second)[0].Name != "<b>Talk</b>" {
		t.Errorf("went through %v", states)
	}
}

func TestSenderRestarts(t *testing.T) {
	skipIfShort(t)
	for name, seed := range map[string]uint64{"same SSRC": 1, "new SSRC": 2} {
		t.Run(name, func(t *testing.T) {
			const crash, restart = 10 * second, 10*second + 300*time.Millisecond
			both := standard().excerpt(crash)
			stray := both.packets[len(both.packets)/2:][:200]
			for _, p := range record(sender.Config{Source: newScene(96, 64), Rates: []int{50_000, 90_000, 200_000}, Seed: seed, Duration: 20 * second}).packets {
				both.packets = append(both.packets, recorded{restart + p.at, p.Packet})
			}
			for i, p := range stray {
				both.packets = append(both.packets, recorded{18*second + time.Duration(i)*20*time.Millisecond, p.Packet})
			}
			both.luma = nil
			w := newWorld(t, 1, both.sort())
			v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, true)
			w.run(28 * second)

			back := slices.IndexFunc(v.frames, func(f shown) bool { return f.width == 96 })
			if back < 0 || v.frames[back].at > restart+2*second {
				t.Fatal("the picture was not back within 2 s")
			}
			if slices.ContainsFunc(v.frames[back:], func(f shown) bool { return f.width != 96 }) || v.changes(16*second) > 0 || v.last().Level != 3 {
				t.Errorf("old packets disturbed the new run, now on level %d", v.last().Level)
			}
		})
	}
}

func TestTwoSendersAreNeverMixed(t *testing.T) {
	skipIfShort(t)
	want, _ := pinnedPSNR(t, standard())
	w := newWorld(t, 1, nil)
	w.play(record(sender.Config{Source: newScene(176, 144), Rates: ladder[:4], Seed: 2, Duration: 9 * second}), session, 2*second)
	w.play(standard(), session, 0)
	v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{Layers: 4}, true)
	if w.run(10 * second); v.psnr(5*second) != want || v.last().Rejected == 0 {
		t.Errorf("%.2f dB, not %.2f, with %d rejected", v.psnr(5*second), want, v.last().Rejected)
	}
}

func TestReorderingAndDuplication(t *testing.T) {
	skipIfShort(t)
	want, _ := pinnedPSNR(t, standard())
	random, r := rand.New(rand.NewPCG(1, 0)), standard().excerpt(30*second)
	for i, p := range r.packets {
		if random.Float64() < 0.3 {
			r.packets[i].at += time.Duration(random.IntN(40)) * time.Millisecond
		}
		if random.Float64() < 0.3 {
			r.packets = append(r.packets, p)
		}
	}
	if got, _ := pinnedPSNR(t, r.sort()); got < want-0.2 {
		t.Errorf("%.2f dB, not %.2f", got, want)
	}
	w := newWorld(t, 1, r)
	v := w.watch(w.Root(), line(0, 0), 0, receiver.Config{}, false)
	if w.run(29 * second); v.last().Level != len(ladder) || v.last().Loss > 0 || v.changes(10*second) > 0 {
		t.Errorf("adapted to %+v", v.last().Stats)
	}
}

func TestTimestampsAndSequencesWrap(t *testing.T) {
	skipIfShort(t)
	want, _ := pinnedPSNR(t, standard())
	r := standard().excerpt(11 * second)
	r.packets = slices.DeleteFunc(r.packets, func(p recorded) bool { n, _, _ := session.Locate(p.To); return n >= len(ladder) })
	// Move every counter so that it wraps at second 6.
	var ticks uint32
	numbers := map[int]uint16{}
	for _, p := range r.packets {
		if n, control, _ := session.Locate(p.To); !control && p.at < 6*second {
			numbers[n], ticks = binary.BigEndian.Uint16(p.Data[2:]), binary.BigEndian.Uint32(p.Data[4:])
		}
	}
	for _, p := range r.packets {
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
	want, _ := pinnedPSNR(t, standard())
	random, r := rand.New(rand.NewPCG(1, 0)), standard().excerpt(10*second)
	const junk = 3000
	for i := range junk {
		p := recorded{at: second + time.Duration(i)*2*time.Millisecond}
		p.To, p.Data = session.RTP(i%4).Addr, make([]byte, random.IntN(1400))
		if i%5 == 0 {
			p.To = session.RTCP(0).Addr
		}
		for j := range p.Data {
			p.Data[j] = byte(random.Uint32())
		}
		r.packets = append(r.packets, p)
	}
	if got, last := pinnedPSNR(t, r.sort()); got != want || last.Rejected != junk {
		t.Errorf("%.2f dB, not %.2f, with %d of %d rejected", got, want, last.Rejected, junk)
	}
}

// Damage to the sender's own packets gets past every check of identity.
func TestDamagedPacketsAreSurvived(t *testing.T) {
	skipIfShort(t)
	for seed := range uint64(3) {
		random, r := rand.New(rand.NewPCG(seed, 0)), standard().excerpt(25*second)
		for _, p := range r.packets {
			if p.at > 2*second && p.at < 10*second && random.IntN(10) == 0 {
				p.Data[random.IntN(min(len(p.Data), 100))] = byte(random.Uint32())
			}
		}
		r.luma = nil
		w := newWorld(t, 1, r)
		v := w.watch(w.Root(), line(0, 0.05), 0, receiver.Config{Layers: 3}, true)
		w.run(24 * second)
		if last := v.last(); last.State != receiver.Playing || last.Frames-v.since(19 * second)[0].Frames < 140 || last.QueueMS > 50 {
			t.Errorf("seed %d: %+v", seed, last.Stats)
		}
	}
}
