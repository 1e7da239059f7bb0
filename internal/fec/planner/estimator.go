package planner

import (
	"math"
	"time"
)

const (
	longMemory  = 10 * time.Second
	shortMemory = 1500 * time.Millisecond

	// Below these, loss is too rare to be worth parity and its delay.
	minLosses = 2.5
	minLoss   = 0.002

	// A loss is remembered until it has faded to this.
	rememberedLoss = 0.5

	// Loss is over once quietTime has passed without any, and packets enough
	// that quietLosses were to be expected among them.
	quietTime   = 5 * time.Second
	quietLosses = 12

	// Estimates lean towards more loss by margin standard errors. The link has
	// worsened if recent loss exceeds the mean by significant ones.
	margin      = 0.5
	significant = 3

	maxLoss        = 0.6
	maxCorrelation = 0.8
)

// Estimator estimates a Channel from the fates of packets. The zero value has seen
// no loss.
type Estimator struct {
	long, short tally
	afterLoss   tally // of the packets that followed a lost one
	aged        time.Duration
	lastLoss    time.Duration
	sinceLoss   float64 // packets
}

type tally struct{ packets, lost float64 }

func (t *tally) add(lost bool) {
	t.packets++
	if lost {
		t.lost++
	}
}

func (t *tally) fade(elapsed, memory time.Duration) {
	keep := math.Exp(-float64(elapsed) / float64(memory))
	t.packets, t.lost = t.packets*keep, t.lost*keep
}

// share returns the share lost, moved by so many standard errors.
func (t *tally) share(errors float64) float64 {
	n := max(t.packets, 1)
	p := t.lost / n
	return p + errors*math.Sqrt(p*(1-p)/n)
}

// Add records a packet's fate, and that of its layer's packet before it.
func (m *Estimator) Add(lost, previousLost bool) {
	m.long.add(lost)
	m.short.add(lost)
	if previousLost {
		m.afterLoss.add(lost)
	}
	m.sinceLoss++
	if lost {
		m.lastLoss, m.sinceLoss = m.aged, 0
	}
}

// HasLost reports whether it remembers any loss, even too little to plan for.
func (m *Estimator) HasLost() bool { return m.long.lost > rememberedLoss }

// Channel returns the channel to plan for. It errs towards more loss, since
// too little parity costs more than too much.
func (m *Estimator) Channel(now time.Duration) Channel {
	m.long.fade(now-m.aged, longMemory)
	m.short.fade(now-m.aged, shortMemory)
	m.afterLoss.fade(now-m.aged, 2*longMemory)
	m.aged = now

	mean := m.long.share(0)
	if now-m.lastLoss > quietTime && m.sinceLoss*mean > quietLosses {
		*m = Estimator{aged: now}
	}
	if m.long.lost < minLosses || mean < minLoss {
		return Channel{}
	}
	if m.short.lost > minLosses && m.short.share(-significant) > mean {
		m.long = m.short // the link has worsened, and its past misleads
	}
	loss := min(m.long.share(margin), maxLoss)
	correlation := (m.afterLoss.share(-margin) - loss) / (1 - loss)
	return Channel{Loss: loss, Correlation: min(max(correlation, 0), maxCorrelation)}
}
