package rlm

import (
	"slices"
	"time"
)

const (
	// shaperBurst is how many bytes a rate limiter may pass at line speed
	// before its rate shows: at the least, one full frame.
	shaperBurst = 1600
	// frameOverhead is the Ethernet header, which links count and IP does not.
	frameOverhead = 14
	// leastBytes is the least that makes a gap long enough to time.
	leastBytes = 200
	// trainSpread allows for the rounding of send times.
	trainSpread = 100 * time.Microsecond
	// backlogged is a delay that shows the limiter's burst to be spent.
	backlogged = 20 * time.Millisecond

	spacingSamples = 15
	spacingLife    = 1500 * time.Millisecond
)

// capacity is what packet spacing says of the narrowest link's rate, Ethernet
// headers included. Behind a shared queue that is the whole link's rate, not the part still free.
type capacity struct {
	low, high int  // zero when nothing is known
	firm      bool // many samples agree: a real bottleneck, not jitter
}

// spacingMeter times the packets of a train as the bottleneck spreads them out.
type spacingMeter struct {
	previous Arrival
	train    int // bytes so far
	samples  [spacingSamples]spacing
	next     int
	fresh    bool // a sample has come since the last estimate
}

// spacing bounds the rate from one gap. The bounds differ for a packet that may
// have passed partly within a limiter's burst.
type spacing struct {
	at        time.Duration
	low, high int
}

// observe takes a packet and the queue that stood before it. Its own delay will
// not do, as it may have waited at another link.
func (m *spacingMeter) observe(a Arrival, standing time.Duration) {
	before := m.previous
	m.previous = a
	size := a.Size + frameOverhead
	if (a.Sent-before.Sent).Abs() > trainSpread || before.Size == 0 {
		m.train = size * max(a.Probe, 1)
		return
	}
	if before.Probe > 0 && a.Probe > before.Probe {
		size *= a.Probe - before.Probe // those lost between have mostly crossed the bottleneck
	}
	m.train += size
	limited := min(size, m.train-shaperBurst)
	if min(standing, before.Queue) > backlogged {
		limited = size
	}
	if limited < leastBytes {
		return
	}
	gap := max(a.Time-before.Time, time.Microsecond)
	high := scale(8*size, 1/gap.Seconds())
	m.samples[m.next] = spacing{at: a.Time, low: scale(high, float64(limited)/float64(size)), high: high}
	m.next, m.fresh = (m.next+1)%spacingSamples, true
}

// estimate sums up the samples taken since a time. Medians pass over gaps that
// a lost packet has doubled, or that a stalled host has closed.
func (m *spacingMeter) estimate(since time.Duration) (c capacity, ok bool) {
	var room [3][spacingSamples]int
	lows, highs, exact := room[0][:0], room[1][:0], room[2][:0]
	for _, s := range m.samples {
		if s.high == 0 || s.at < since {
			continue
		}
		lows, highs = append(lows, s.low), append(highs, s.high)
		if s.low >= scale(s.high, 0.95) {
			exact = append(exact, s.high)
		}
	}
	if len(exact) >= 3 {
		middle, agree := median(exact), 0
		for _, rate := range exact {
			if rate > scale(middle, 0.9) && rate < scale(middle, 1.1) {
				agree++
			}
		}
		if agree >= 3 && 2*agree > len(exact) {
			return capacity{low: middle, high: middle, firm: true}, true
		}
	}
	if len(highs) < 2 {
		return capacity{}, false
	}
	low := median(lows)
	slices.Sort(highs)
	return capacity{low: low, high: highs[len(highs)*3/4]}, true
}

func median(rates []int) int {
	slices.Sort(rates)
	return rates[len(rates)/2]
}
