package link

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const (
	ms = time.Millisecond
	// size makes a frame of 1000 bytes, which takes 8 ms at 1 Mb/s.
	size = 1000 - FrameOverhead
)

// drain follows Next until the link is empty.
func drain(l *Link[int]) (items []int, times []time.Duration) {
	for now, ok := l.Next(); ok; now, ok = l.Next() {
		if item, at, ok := l.Receive(now); ok {
			items, times = append(items, item), append(times, at)
		}
	}
	return items, times
}

func TestTrainOfFourPackets(t *testing.T) {
	for name, c := range map[string]struct {
		params Params
		want   []time.Duration
	}{
		"perfect": {Params{}, []time.Duration{0, 0, 0, 0}},
		"tbf":     {Shaped(1e6), []time.Duration{0, 3200 * time.Microsecond, 11200 * time.Microsecond, 19200 * time.Microsecond}},
		"serial":  {Params{Rate: 1e6, Queue: time.Second, Delay: 5 * ms}, []time.Duration{13 * ms, 21 * ms, 29 * ms, 37 * ms}},
		"short":   {Params{Rate: 1e6, Queue: 16 * ms}, []time.Duration{8 * ms, 16 * ms}},
		"policer": {Params{Rate: 1e6, Bucket: 3000}, []time.Duration{0, 0, 0}},
	} {
		l := New[int](c.params, 1)
		for i := range 4 {
			l.Send(0, i, size)
		}
		if _, got := drain(l); !slices.Equal(got, c.want) {
			t.Errorf("%s: arrivals at %v, want %v", name, got, c.want)
		}
		if got := l.Counters(time.Second).Dropped; int(got) != 4-len(c.want) {
			t.Errorf("%s: %d dropped, want %d", name, got, 4-len(c.want))
		}
	}
}

func TestQueueSurvivesAChangeOfRate(t *testing.T) {
	l := New[int](Params{Rate: 1e6, Queue: 24 * ms}, 1)
	for i := range 3 {
		l.Send(0, i, size)
	}
	l.Set(4*ms, Params{Rate: 1e5, Queue: 24 * ms})
	if l.Send(4*ms, 3, size) {
		t.Error("a queue over its new limit took a packet")
	}
	if got := l.Backlog(4 * ms); got != 240*ms {
		t.Errorf("backlog %v, want 240ms", got)
	}
	want := []time.Duration{44 * ms, 124 * ms, 204 * ms}
	if _, got := drain(l); !slices.Equal(got, want) {
		t.Errorf("arrivals at %v, want %v", got, want)
	}
}

func TestFullQueueDropsTheLowestClass(t *testing.T) {
	for name, c := range map[string]struct {
		priority bool
		dscps    []uint8
		want     []int
	}{
		"drop-tail":               {false, []uint8{1, 1, 1, 1, 9}, []int{0, 1, 2, 3}},
		"lowest, then newest":     {true, []uint8{5, 2, 2, 3, 9}, []int{0, 1, 3, 4}},
		"class after class":       {true, []uint8{5, 2, 4, 3, 9, 8}, []int{0, 2, 4, 5}},
		"equals wait their turn":  {true, []uint8{5, 5, 5, 5, 5, 4}, []int{0, 1, 2, 3}},
		"the first is on its way": {true, []uint8{0, 9, 9, 9, 9}, []int{0, 1, 2, 3}},
	} {
		l := New[int](Params{Rate: 1e6, Queue: 32 * ms, Priority: c.priority}, 1)
		for i, dscp := range c.dscps {
			ecn := uint8(i) % 4
			l.SendPacket(0, i, Header{Size: size, Class: dscp<<ECNBits | ecn})
		}
		if got, _ := drain(l); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v arrived, want %v", name, got, c.want)
		}
	}
}

func TestLossHasItsShareAndRunLength(t *testing.T) {
	const packets = 200_000
	for _, c := range []struct{ loss, burst, run float64 }{{0.2, 0, 1.25}, {0.1, 3, 3}, {0.8, 2, 5}} {
		l := New[int](Params{Loss: c.loss, LossBurst: c.burst}, 7)
		runs, arrived := 0.0, true
		for i := range packets {
			l.Send(0, i, size)
			_, _, ok := l.Receive(0)
			if arrived && !ok {
				runs++
			}
			arrived = ok
		}
		lost := float64(l.Counters(0).Lost)
		if math.Abs(lost/packets-c.loss) > 0.01 || math.Abs(lost/runs/c.run-1) > 0.05 {
			t.Errorf("%+v: lost %.3f in runs of %.2f", c, lost/packets, lost/runs)
		}
	}
}

func TestAnyLinkKeepsOrderRateAndCount(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := func(name string, maxMS int) time.Duration {
			return time.Duration(rapid.IntRange(0, maxMS).Draw(t, name)) * ms
		}
		p := Params{
			Rate: rapid.IntRange(1e4, 1e7).Draw(t, "rate"), Bucket: rapid.IntRange(0, 5000).Draw(t, "bucket"),
			Queue: span("queue", 300), Delay: span("delay", 50), Jitter: span("jitter", 50),
			Loss: rapid.Float64Range(0, 1).Draw(t, "loss"), Priority: rapid.Bool().Draw(t, "priority"),
		}
		l, now := New[int](p, 3), time.Duration(0)
		sizes := rapid.SliceOfN(rapid.IntRange(28, 1500), 1, 200).Draw(t, "sizes")
		for i, size := range sizes {
			now += span("gap", 10)
			l.SendPacket(now, i, Header{Size: size, Class: rapid.Uint8().Draw(t, "class")})
			if l.queue.len() > 1 && l.backlog > p.Limit() {
				t.Fatalf("%d bytes wait in a queue of %d", l.backlog, p.Limit())
			}
			c := l.Counters(now)
			if sent := float64(c.SentBytes + c.Sent*FrameOverhead); sent > float64(p.Bucket)+now.Seconds()*float64(p.Rate)/8+1 {
				t.Fatalf("%v bytes passed in %v", sent, now)
			}
		}
		items, times := drain(l)
		if !slices.IsSorted(items) || !slices.IsSorted(times) {
			t.Fatalf("out of order: %v at %v", items, times)
		}
		if c := l.Counters(time.Hour); len(items)+int(c.Lost+c.Dropped) != len(sizes) {
			t.Fatalf("%d sent, but %d arrived with %+v", len(sizes), len(items), c)
		}
	})
}
