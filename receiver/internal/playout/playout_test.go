package playout

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/codecs"
)

const ms = time.Millisecond

func TestBufferRestoresTheOrderOfSending(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := wire.Sequence(rapid.IntRange(-9, 0).Draw(t, "first")) // across the wrap
		var sent []track.Packet
		for i := range 18 {
			frame, layer, part := i/6, i/3%2, i%3
			sent = append(sent, track.Packet{
				Payload:  track.Payload{Layer: layer, Marker: part == 2, Data: []byte{byte(i)}},
				Sequence: first + wire.Sequence(3*frame+part), Time: time.Duration(frame) * ms,
			})
		}
		var b buffer
		for _, p := range rapid.Permutation(append(sent, sent[:7]...)).Draw(t, "arrivals") {
			b.add(p)
		}
		got := b.upTo(2 * ms)
		for i, p := range got {
			if len(got) != 18 || p.Data[0] != byte(i) || p.Marker != sent[i].Marker || p.Sequence != sent[i].Sequence {
				t.Fatalf("packet %d of %d is %+v", i, len(got), p)
			}
		}
	})
}

// listen plays a minute of sound whose packets take transit to arrive. It returns
// the counts and the final delay, and checks that the pace never jumps.
func listen(t *testing.T, latency time.Duration, needs func(now time.Duration) Needs, transit func() time.Duration) (Counts, time.Duration) {
	const length, interval = time.Minute, 20 * ms
	var now, lastAt, lastTime time.Duration
	audio := NewAudio(codecs.DefaultAudio, func(s Sound) error {
		pace := float64(now-lastAt) / float64(s.Time-lastTime)
		if now > 5*time.Second && (pace < 1-maxSpeedup-0.06 || pace > 1+maxSlowdown+0.06) { // steps of 1 ms blur it
			t.Fatalf("sound of %v was played at a pace of %.2f", s.Time, pace)
		}
		lastAt, lastTime = now, s.Time
		return nil
	})
	p := New(latency)
	p.Add(audio)
	arrivals := map[time.Duration][]time.Duration{}
	for ; now < length; now += ms {
		if now%interval == 0 {
			at := now + transit().Truncate(ms)
			arrivals[at] = append(arrivals[at], now)
		}
		for _, captured := range arrivals[now] {
			p.Observe(captured, now, 0)
			audio.Add(track.Packet{Payload: track.Payload{Data: []byte{0xf8}}, Time: captured})
		}
		p.SetNeeds(needs(now))
		if _, err := p.Step(now, 0); err != nil {
			t.Fatal(err)
		}
	}
	return audio.Counts(), p.Delay(0)
}

func TestDelayCoversJitter(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		counts, delay := listen(t, time.Second, func(time.Duration) Needs { return Needs{} },
			func() time.Duration { return time.Duration(random.Int64N(int64(80 * ms))) })
		if counts.Missing > 10 || delay < 75*ms || delay > 90*ms {
			t.Errorf("seed %d: %+v, with a delay of %v", seed, counts, delay)
		}
	}
}

func TestDelayFollowsRepairWithinTheLatency(t *testing.T) {
	for repair, want := range map[time.Duration]time.Duration{300 * ms: 300*ms + jitterSlack, 2 * time.Second: 700 * ms} {
		counts, delay := listen(t, 700*ms, func(now time.Duration) Needs {
			if now < 10*time.Second {
				return Needs{}
			}
			return Needs{Repair: repair}
		}, func() time.Duration { return 0 })
		if counts.Missing > 0 || delay != want {
			t.Errorf("for repair in %v: %+v, with a delay of %v", repair, counts, delay)
		}
	}
}

// runSound plays 40 s of sound over a path whose queue is a function of the time of
// sending. It returns the counts, and each different delay that was held for a second.
func runSound(t *testing.T, needs Needs, queue func(sent time.Duration) time.Duration) (Counts, []time.Duration) {
	const length, interval = 40 * time.Second, 20 * ms
	audio := NewAudio(codecs.DefaultAudio, func(Sound) error { return nil })
	p := New(time.Second)
	p.Add(audio)
	p.SetNeeds(needs)
	var held []time.Duration
	var next, last time.Duration
	for now := time.Duration(0); now < length; now += ms {
		for ; next+queue(next) <= now; next += interval {
			p.Observe(next, now, 0)
			audio.Add(track.Packet{Payload: track.Payload{Data: []byte{0xf8}}, Time: next})
		}
		for due := now; due <= now; {
			var err error
			if due, err = p.Step(now, 0); err != nil {
				t.Fatal(err)
			}
		}
		if now%time.Second == 0 {
			if p.Delay(0) == last {
				held = append(held, last)
			}
			last = p.Delay(0)
		}
	}
	return audio.Counts(), slices.Compact(held)
}

func TestStandingQueueDoesNotMuteTheSound(t *testing.T) {
	for _, growth := range []float64{0.1, 0.3, 1} {
		counts, held := runSound(t, Needs{Congested: true}, func(sent time.Duration) time.Duration {
			return min(time.Duration(growth*float64(max(sent-5*time.Second, 0))), 2500*ms)
		})
		if counts.Missing > counts.Played/100 || counts.Played < 1800 || slices.Max(held) > 3500*ms {
			t.Errorf("with a queue that grows by %v: %+v, at delays of %v", growth, counts, held)
		}
	}
}

// stalls holds packets back until the end of a stall, at every eighth second.
func stalls(lengths ...time.Duration) func(time.Duration) time.Duration {
	return func(sent time.Duration) time.Duration {
		const period = 8 * time.Second
		if n := int(sent/period) - 1; n >= 0 && n < len(lengths) {
			return max(lengths[n]-sent%period, 0)
		}
		return 0
	}
}

func TestDelayHoldsSteadyThroughStalls(t *testing.T) {
	counts, held := runSound(t, Needs{Variable: true}, stalls(300*ms, 700*ms, 200*ms, 900*ms))
	if counts.Missing > 0 || !slices.Equal(held, []time.Duration{stallCover}) {
		t.Errorf("%+v, at delays of %v", counts, held)
	}
}

func TestLateSoundCountsAsMissing(t *testing.T) {
	const stall = 2 * time.Second
	counts, held := runSound(t, Needs{Variable: true}, stalls(stall))
	late := uint64((stall - stallCover - maxBehind) / (20 * ms))
	if counts.Missing < late || counts.Missing > late+1 || !slices.Equal(held, []time.Duration{stallCover}) {
		t.Errorf("%+v, want %d missing, at delays of %v", counts, late, held)
	}
}

func TestLevelChangesWaitForTheirFrames(t *testing.T) {
	var s levelSchedule
	s.add(0, 4)
	s.add(900*ms, 2)
	s.add(900*ms, 2)
	s.add(950*ms, 3)
	var got []int
	for frame := 100 * ms; frame <= 1100*ms; frame += 20 * ms {
		if level, changed := s.advance(frame); changed {
			got = append(got, int(frame/ms), level)
		}
	}
	if want := []int{100, 4, 920, 2, 960, 3}; !slices.Equal(got, want) {
		t.Errorf("times and levels %v, want %v", got, want)
	}
}
