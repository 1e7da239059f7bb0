package loss

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
)

const ms = time.Millisecond

// Whatever order originals, copies and repairs come in, within the reordering
// window: each payload is news once, and the counts are the true ones.
func TestCountsAreExact(t *testing.T) {
	type event struct {
		at     time.Duration
		n      int
		repair bool
	}
	rapid.Check(t, func(t *rapid.T) {
		const packets = 60
		first := wire.Sequence(rapid.IntRange(-packets, 1).Draw(t, "first")) // across the wrap
		events := []event{{0, 0, false}, {time.Second, packets, false}}
		var want struct{ lost, repaired, news int }
		for n := 1; n < packets; n++ {
			copies, repairs := rapid.IntRange(0, 2).Draw(t, "copies"), rapid.IntRange(0, 2).Draw(t, "repairs")
			for range copies {
				events = append(events, event{time.Duration(5*n+rapid.IntRange(0, 20).Draw(t, "jitter")) * ms, n, false})
			}
			for range repairs {
				events = append(events, event{time.Duration(rapid.IntRange(1, 1500).Draw(t, "repaired at")) * ms, n, true})
			}
			want.news += min(copies+repairs, 1)
			if copies == 0 {
				want.lost++
				want.repaired += min(repairs, 1)
			}
		}
		want.news += 2
		slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })

		var d Detector
		got := want
		got.lost, got.repaired, got.news = 0, 0, 0
		count := func(n *int, yes bool) {
			if yes {
				*n++
			}
		}
		for now := time.Duration(0); now < 2*time.Second; now += ms {
			for ; len(events) > 0 && events[0].at <= now; events = events[1:] {
				var news, wasLost bool
				if number := first + wire.Sequence(events[0].n); events[0].repair {
					news, wasLost = d.Repair(number)
				} else {
					_, news = d.Add(number)
				}
				count(&got.news, news)
				count(&got.repaired, wasLost)
			}
			for _, fate := range d.Settle(nil, now, false) {
				count(&got.lost, fate.Lost)
				count(&got.repaired, fate.Repaired)
			}
			if got.repaired > got.lost {
				t.Fatalf("%+v at %v", got, now)
			}
		}
		if got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func lostBy(d *Detector, from time.Duration, excused bool) (lost int) {
	for now := from; now < from+time.Second; now += 10 * ms {
		for _, fate := range d.Settle(nil, now, excused) {
			if fate.Lost {
				lost++
			}
		}
	}
	return lost
}

func TestJumpsAreNotLosses(t *testing.T) {
	for name, numbers := range map[string][]wire.Sequence{
		"a stray packet":  {1, 2, 20_000, 3, 4},
		"a new numbering": {1, 2, 20_000, 20_001, 20_002},
	} {
		var d Detector
		for _, number := range numbers {
			d.Add(number)
		}
		if lost := lostBy(&d, 0, false); lost > 0 || d.Highest() != uint32(numbers[4]) {
			t.Errorf("%s: %d lost, up to %d", name, lost, d.Highest())
		}
	}
}

func TestExcusedLossIsNeitherLostNorRepaired(t *testing.T) {
	var d Detector
	d.Add(1)
	d.Add(3)
	lost := lostBy(&d, 0, true)
	if news, wasLost := d.Repair(2); lost > 0 || !news || wasLost {
		t.Errorf("%d lost; the repair was news: %v, of a loss: %v", lost, news, wasLost)
	}
}

func TestReorderingWindowGrowsAndOutlastsARejoin(t *testing.T) {
	var d Detector
	for round := range 10 {
		d.Restart()
		d.Add(1)
		d.Add(3)
		lostBy(&d, time.Duration(round)*time.Second, false)
		d.Add(2)
	}
	if d.reordering != maxReordering {
		t.Errorf("the window is %v", d.reordering)
	}
}
