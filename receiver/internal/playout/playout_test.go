package playout

import (
	"math/rand/v2"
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
