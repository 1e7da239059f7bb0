package rlm

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// The long span outlasts the bursts of a layer that skips frames; the short
	// one catches a steep overload before the queue overflows.
	longSpan  = 300 * time.Millisecond
	shortSpan = 80 * time.Millisecond
	// A queue is falling when it shrinks by minFall in a trendSpan, which shows a
	// tenth of the link to be spare.
	trendSpan = 500 * time.Millisecond
	minFall   = trendSpan / 10

	// maxProbeBacklog is one probe in bits, with probeOverhead bytes for link
	// headers. A queue longer than that is not the probes' doing.
	maxProbeBacklog = 8 * (wire.ProbePackets*wire.ProbeSize + probeOverhead)
	probeOverhead   = 200
	// minSpareShare of the link is taken to be working off a probe even when it
	// seems full, so that none is excused for ever.
	minSpareShare = 0.03
)

// queueEstimator finds the standing queue: the minimum delay over a span, as in
// CoDel. Bursts and jitter delay some packets, but only overload delays them all.
type queueEstimator struct {
	long, short time.Duration // over each span, less what probes account for
	falling     bool

	longBefore   time.Duration // as the present trendSpan began
	probeBacklog float64       // bits of probes that the link has yet to make up for
}

func (q *queueEstimator) observeProbe(a Arrival) {
	bits := float64(8 * (a.Size + ethernetHeader))
	q.probeBacklog = min(q.probeBacklog+bits, maxProbeBacklog)
}

// update is given the time of the previous update, and the capacity's lower bound.
func (q *queueEstimator) update(s *Situation, previous time.Duration, arrivals *arrivalWindow, capacity int) {
	rate := float64(max(capacity, s.Held.Rate))
	spare := max(maxUtilisation*rate-float64(s.Held.Rate), minSpareShare*rate)
	q.probeBacklog = max(q.probeBacklog-spare*(s.Now-previous).Seconds(), 0)
	probeDelay := time.Duration(q.probeBacklog / rate * float64(time.Second))

	q.long = max(arrivals.minDelay(longSpan)-probeDelay, 0)
	q.short = max(arrivals.minDelay(shortSpan)-probeDelay, 0)
	if s.Now/trendSpan != previous/trendSpan {
		q.falling = q.long < q.longBefore-minFall
		q.longBefore = q.long
	}
}
