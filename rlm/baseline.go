package rlm

import "time"

const (
	// Packets that find a link idle all take the same time, to within idleTolerance. The
	// link has been seen idle once minIdleShare of about idleSamples have done so.
	idleTolerance = 1500 * time.Microsecond
	idleSamples   = 8
	minIdleShare  = 0.6
	// minDoubt is time enough to see that, at all but the lowest levels.
	minDoubt = 400 * time.Millisecond
	// maxDoubt is how long others are given to drain a queue that may be hidden.
	maxDoubt = 8 * time.Second
)

// baseline tells whether the quickest packets met an empty queue. A receiver that starts
// behind a full one takes its delay for the path's, and its losses for noise.
type baseline struct {
	verified bool
	age      time.Duration
	doubted  time.Duration // for how long there have been losses without that

	ownFreeAt time.Duration // sender time at which this receiver's own packets will have left
	// A shaper passes a packet at once, and a serial line takes its time over it.
	shaped, serial mode
}

// mode is the share of recent samples that equal the lowest. Samples that keep falling,
// as a queue drains, keep starting it afresh.
type mode struct {
	lowest  time.Duration
	samples int
	share   float64
}

func (m *mode) add(sample time.Duration) {
	if m.samples == 0 || sample < m.lowest-idleTolerance {
		m.lowest, m.share = sample, 0
	}
	m.samples++
	hit := 0.0
	if sample < m.lowest+idleTolerance {
		hit = 1
	}
	m.share += (hit - m.share) / idleSamples
}

func (b *baseline) observe(a Arrival, capacity int) {
	var serialisation time.Duration
	if capacity > 0 {
		serialisation = 8 * time.Duration(a.Size+ethernetHeader) * time.Second / time.Duration(capacity)
	}
	if a.Sent > b.ownFreeAt+maxTrainSpread {
		b.shaped.add(a.Time - a.Sent)
		b.serial.add(a.Time - a.Sent - serialisation)
		b.verified = b.verified || b.idle()
	}
	b.ownFreeAt = max(b.ownFreeAt, a.Sent) + serialisation
}

// idle reports whether packets find the link idle at present, but for this receiver's own.
func (b *baseline) idle() bool { return max(b.shaped.share, b.serial.share) >= minIdleShare }

// update is told whether a queue shows, and whether any packet has been lost.
func (b *baseline) update(elapsed time.Duration, queued, lossy bool) {
	b.age += elapsed
	if lossy && b.doubted == 0 && b.age < maxDoubt {
		// A queue that neither grows nor drains looks idle, until this receiver overflows it.
		b.verified, b.shaped.share, b.serial.share = false, 0, 0
	}
	if lossy {
		b.doubted += elapsed
	}
	b.verified = b.verified || queued || b.doubted > maxDoubt
}

// doubtful reports losses that may be a hidden queue's.
func (b *baseline) doubtful() bool { return !b.verified && b.doubted > minDoubt }
