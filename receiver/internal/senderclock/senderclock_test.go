package senderclock

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
)

const ms = time.Millisecond

// run sends a packet every 100 ms, and returns the last one's queueing delay.
func run(c *Clock, from, to time.Duration, transit func(sent time.Duration) time.Duration) (queue time.Duration) {
	for sent := from; sent < to; sent += 100 * ms {
		queue = c.Observe(sent, sent+transit(sent))
	}
	return queue
}

func fixed(d time.Duration) func(time.Duration) time.Duration {
	return func(time.Duration) time.Duration { return d }
}

func TestTimestampsUnwrap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		origin := rapid.Uint32().Draw(t, "origin")
		rate := rapid.SampledFrom([]wire.Clock{wire.VideoClock, wire.SoundClock}).Draw(t, "rate")
		ticks := rapid.Int64Range(0, 1<<40).Draw(t, "ticks")
		late := time.Duration(rapid.IntRange(-1999, 5999).Draw(t, "late")) * ms
		c, sent := New(origin, 0, time.Hour), rate.Duration(ticks)
		arrived := c.Arrival(sent) + late
		if got := c.TimeOf(rate, origin+uint32(ticks), arrived); got != sent || !c.Plausible(got, arrived) {
			t.Fatalf("%v was read as %v", sent, got)
		}
		if c.Plausible(sent, c.Arrival(sent)+maxTransit) || c.Plausible(sent, c.Arrival(sent)-maxEarly) {
			t.Fatal("a packet of another run was believed")
		}
	})
}

func TestDriftIsNotAQueue(t *testing.T) {
	for _, drift := range []float64{200e-6, -200e-6} {
		c := New(0, 0, time.Second)
		queue := run(&c, 0, time.Hour, func(sent time.Duration) time.Duration { return time.Second + time.Duration(drift*float64(sent)) })
		if queue > 13*ms {
			t.Errorf("a drift of %v became a queue of %v", drift, queue)
		}
	}
}

func TestLongerRouteBecomesTheBaseUnlessAQueueStands(t *testing.T) {
	for queued, want := range map[bool]time.Duration{false: 0, true: 200*ms - maxDrift} {
		c := New(0, 0, 20*ms)
		run(&c, 0, 10*time.Second, fixed(20*ms))
		c.SetQueued(queued)
		if queue := run(&c, 10*time.Second, 40*time.Second, fixed(220*ms)); queue != 200*ms {
			t.Errorf("a queue of %v after 30 s", queue)
		}
		if queue := run(&c, 40*time.Second, 100*time.Second, fixed(220*ms)); queue != want {
			t.Errorf("queued %v: %v after 90 s, want %v", queued, queue, want)
		}
	}
}

func TestOneEarlyPacketIsNotBelieved(t *testing.T) {
	c := New(0, 0, 500*ms)
	run(&c, 0, time.Second, fixed(500*ms))
	c.Observe(time.Second, time.Second+100*ms)
	if queue := run(&c, 1100*ms, 2*time.Second, fixed(500*ms)); queue != 0 {
		t.Errorf("one damaged timestamp left a queue of %v", queue)
	}
	run(&c, 2*time.Second, 2200*ms, fixed(100*ms))
	if got := c.Arrival(0); got != 100*ms {
		t.Errorf("two quick packets left the base at %v", got)
	}
}
