package link

import (
	"slices"
	"testing"
	"time"
)

// steadily sends packet i at millisecond i, and returns what arrives and when.
func steadily(p Params, seed uint64, count int) (items []int, times []time.Duration) {
	l := New[int](p, seed)
	for i := range count {
		l.Send(time.Duration(i)*ms, i, size)
	}
	return drain(l)
}

func TestAggregationDeliversInBursts(t *testing.T) {
	items, times := steadily(Params{Aggregation: 30 * ms}, 1, 2000)
	if len(items) != 2000 || !slices.IsSorted(items) {
		t.Fatalf("%d packets arrived, or out of order", len(items))
	}
	bursts := slices.Compact(times)
	for i, at := range bursts[1:] {
		if gap := at - bursts[i]; gap < 5*ms || gap > 30*ms {
			t.Fatalf("bursts %v apart", gap)
		}
	}
}

func TestReorderingIsBounded(t *testing.T) {
	items, times := steadily(Params{Delay: 10 * ms, Reorder: 30 * ms}, 1, 500)
	if len(items) != 500 || slices.IsSorted(items) || !slices.IsSorted(times) {
		t.Fatalf("%v arrived at %v", items, times)
	}
	for i, item := range items {
		if delay := times[i] - time.Duration(item)*ms; delay < 10*ms || delay >= 40*ms {
			t.Fatalf("packet %d took %v", item, delay)
		}
	}
}

func TestStallsHoldPacketsInTheQueue(t *testing.T) {
	for _, p := range []Params{{}, {Rate: 12e6}, {Trace: mustTrace(t, "1")}} {
		p.Queue, p.Stall, p.StallEvery = time.Second, 200*ms, 2*time.Second
		items, times := steadily(p, 5, 10_000)
		var stalled time.Duration
		for i, at := range times[1:] {
			if gap := at - times[i]; gap > 10*ms {
				stalled += gap
			}
		}
		if len(items) != 10_000 || (stalled-time.Second).Abs() > 10*ms {
			t.Errorf("%+v: %d packets arrived, with %v of stalls", p, len(items), stalled)
		}
	}
}

func TestDeepBucketEmptiesAtThePeakRate(t *testing.T) {
	l := New[int](Params{Rate: 1e6, Bucket: 3000, PeakRate: 8e6, Queue: time.Second}, 1)
	for i := range 5 {
		l.Send(0, i, size)
	}
	want := []time.Duration{0, 400 * time.Microsecond, 1400 * time.Microsecond, 8 * ms, 16 * ms}
	if _, got := drain(l); !slices.Equal(got, want) {
		t.Errorf("arrivals at %v, want %v", got, want)
	}
}
