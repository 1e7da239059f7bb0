package sender

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// Whatever the frames, they leave in order and in time. Those that a rate buffer
// allows also fit a link of the layer's rate, with one train in its queue.
func TestShaperKeepsToItsRateAndItsDelay(t *testing.T) {
	const delay, buffer, interval = 850 * time.Millisecond, 500 * time.Millisecond, 40 * time.Millisecond
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.IntRange(100_000, 5_000_000).Draw(t, "rate")
		conforms := rapid.Bool().Draw(t, "conforms")
		timeOf := func(bytes int) time.Duration { return 8 * time.Duration(bytes) * time.Second / time.Duration(rate) }
		s := newShaper(&wire.Track{Traits: wire.Traits{Delay: delay}, Layers: []wire.Layer{{Rate: rate}}}, 0)
		var ahead, link, last time.Duration
		held := 0
		drain := func(until time.Duration) {
			for now := s.next(); now < until; now = s.next() {
				p, at, _ := s.pop(now)
				link = max(link, now) + timeOf(len(p.Data))
				if at < last || now > at+delay || conforms && link-now > maxTrainTime+time.Millisecond {
					t.Fatalf("the frame of %v left at %v, after that of %v, and queued for %v", at, now, last, link-now)
				}
				last, held = at, held-1
			}
		}
		for n, packets := range rapid.SliceOfN(rapid.IntRange(0, 100), 1, 50).Draw(t, "packets") {
			f := &frame{at: time.Duration(n) * interval}
			ahead = max(ahead-interval, 0)
			for range packets {
				if conforms && ahead+timeOf(wire.MaxPayload) > buffer {
					break
				}
				ahead += timeOf(wire.MaxPayload)
				f.payloads = append(f.payloads, track.Payload{Data: make([]byte, wire.MaxPayload)})
			}
			drain(f.at + delay - buffer)
			s.add(f, f.at+delay-buffer)
			held += len(f.payloads)
		}
		if drain(never); held != 0 {
			t.Fatalf("%d packets never left", held)
		}
	})
}

func TestOverloadNeedsASlowEncoderThatIsLate(t *testing.T) {
	const interval = 40 * time.Millisecond
	for name, c := range map[string]struct {
		took, early time.Duration
		want        int
	}{
		"quick":           {took: 30 * time.Millisecond},
		"slow":            {took: 50 * time.Millisecond, want: 3}, // once in two spans
		"slow, but ahead": {took: 50 * time.Millisecond, early: 100 * time.Millisecond},
	} {
		d, overloads := overloadDetector{interval: interval}, 0
		for now := time.Duration(0); now < 6*overloadSpan; now += max(c.took, interval) {
			if d.add(now+c.early, now, now+c.took) {
				overloads++
			}
		}
		if overloads != c.want {
			t.Errorf("%s: %d overloads, want %d", name, overloads, c.want)
		}
	}
}
