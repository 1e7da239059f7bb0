package rlm

import "time"

const (
	// overflowMemory is the time constant of the counts.
	overflowMemory = 15 * time.Second
	// A queue overflows if packets behind it are lost overflowRatio times as often as the
	// rest, and minOverflowLoss more.
	overflowRatio   = 3
	minOverflowLoss = 0.02
)

// overflow tells whether a variable link's queue is too shallow for its swings. Noise
// loses packets at any time, and a queue only while it stands.
type overflow struct {
	queued, clear fadingTally
	counted       Tally
	queuedAt      time.Duration
	updatedAt     time.Duration
}

type fadingTally struct{ lost, total float64 }

func (t *fadingTally) fade(keep float64) { t.lost, t.total = keep*t.lost, keep*t.total }
func (t *fadingTally) lossRate() float64 { return t.lost / max(t.total, 1) }

func (o *overflow) update(s *Situation, queue time.Duration) {
	news, keep := s.All.since(o.counted), decay(s.Now-o.updatedAt, overflowMemory)
	o.counted, o.updatedAt = s.All, s.Now
	o.queued.fade(keep)
	o.clear.fade(keep)
	if queue > congestedQueue {
		o.queuedAt = s.Now
	}
	tally := &o.clear
	if s.Now-o.queuedAt < lossLag {
		tally = &o.queued
	}
	tally.lost += float64(news.Lost)
	tally.total += news.total()
}

func (o *overflow) likely() bool {
	return o.queued.lossRate() > overflowRatio*o.clear.lossRate()+minOverflowLoss
}

// explainsLoss reports whether losses noticed now are the queue's.
func (o *overflow) explainsLoss(now time.Duration) bool {
	return o.likely() && now-o.queuedAt < lossLag
}
