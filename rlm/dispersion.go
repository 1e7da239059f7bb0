package rlm

import (
	"slices"
	"time"
)

const (
	// shaperBurst is how many bytes a shaper may pass at line speed before its rate
	// shows. None can allow less than one full Ethernet frame.
	shaperBurst = 1600
	// ethernetHeader is counted by links, and not by IP.
	ethernetHeader = 14
	// minSampleBytes makes a gap long enough to time.
	minSampleBytes = 200
	// maxTrainSpread allows for the rounding of send times.
	maxTrainSpread = 100 * time.Microsecond
	// backlogDelay is a queue that shows the shaper's burst to be spent.
	backlogDelay = 20 * time.Millisecond

	// maxSamples and sampleLife hold the gaps of two probes.
	maxSamples = 15
	sampleLife = 1500 * time.Millisecond
	// A sample is exact when its lower bound is exactRatio of its upper, or more.
	exactRatio = 0.95
	// An estimate is reliable when most exact samples, and at least minAgreeing, are
	// within sampleAgreement of their median. Two could agree by chance.
	minAgreeing     = 3
	sampleAgreement = 0.1
	// minRoughSamples give an estimate that is not reliable. Its upper bound is
	// the roughQuantile of theirs, which passes over the shortest gaps.
	minRoughSamples = 2
	roughQuantile   = 0.75
)

// dispersionMeter measures capacity by packet trains: packets that leave back to
// back arrive spaced by the time that the bottleneck takes to send each.
type dispersionMeter struct {
	previous   Arrival
	trainBytes int // so far
	samples    [maxSamples]sample
	next       int
	spacing    spacing
}

// sample bounds the rate from one gap. The bounds differ for a packet that may
// have passed partly within a shaper's burst.
type sample struct {
	at        time.Duration
	low, high int
}

// observe takes a packet and the queue that stood before it, and reports whether
// it gave a sample. The packet's own delay will not do for the queue, as it may
// have waited at another link.
func (m *dispersionMeter) observe(a Arrival, queue time.Duration) bool {
	before := m.previous
	m.previous = a
	size := a.Size + ethernetHeader
	sameTrain := before.Size > 0 && (a.Sent-before.Sent).Abs() <= maxTrainSpread
	if !sameTrain {
		m.trainBytes = size * max(a.Probe, 1)
		return false
	}
	if before.Probe > 0 && a.Probe > before.Probe {
		size *= a.Probe - before.Probe // those lost between have mostly crossed the bottleneck
	}
	m.trainBytes += size

	shaped := min(size, m.trainBytes-shaperBurst) // bytes that surely went at the shaper's rate
	if min(queue, before.Queue) > backlogDelay {
		shaped = size
	}
	if shaped < minSampleBytes {
		return false
	}
	gap := max(a.Time-before.Time, time.Microsecond)
	high := scale(8*size, 1/gap.Seconds())
	low := scale(high, float64(shaped)/float64(size))
	if shaped == size {
		m.spacing.observe(a.Time, size, gap)
	}
	m.samples[m.next] = sample{at: a.Time, low: low, high: high}
	m.next = (m.next + 1) % maxSamples
	return true
}

// estimate sums up the samples taken since a time. Medians pass over gaps that
// a lost packet has doubled, or that a stalled host has closed.
func (m *dispersionMeter) estimate(since time.Duration) (e estimate, ok bool) {
	lows := make([]int, 0, maxSamples)
	highs := make([]int, 0, maxSamples)
	exact := make([]int, 0, maxSamples)
	for _, s := range m.samples {
		if s.high == 0 || s.at < since {
			continue
		}
		lows = append(lows, s.low)
		highs = append(highs, s.high)
		if s.low >= scale(s.high, exactRatio) {
			exact = append(exact, s.high)
		}
	}
	if rate, agreed := consensus(exact); agreed {
		return estimate{low: rate, high: rate, reliable: true}, true
	}
	if len(highs) < minRoughSamples {
		return estimate{}, false
	}
	return estimate{low: median(lows), high: quantile(highs, roughQuantile)}, true
}

// consensus returns the median of some rates, and whether enough of them are near it.
func consensus(rates []int) (rate int, agreed bool) {
	if len(rates) < minAgreeing {
		return 0, false
	}
	middle := median(rates)
	agreeing := 0
	for _, r := range rates {
		if r > scale(middle, 1-sampleAgreement) && r < scale(middle, 1+sampleAgreement) {
			agreeing++
		}
	}
	return middle, agreeing >= minAgreeing && agreeing > len(rates)/2
}

func median(rates []int) int { return quantile(rates, 0.5) }

// quantile sorts rates in place.
func quantile(rates []int, q float64) int {
	slices.Sort(rates)
	return rates[int(q*float64(len(rates)))]
}
