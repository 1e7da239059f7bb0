package gateway

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
)

const (
	// An episode of loss ends after this long without any, which lets a queue of the
	// receiver's own making drain.
	episodeGap = time.Second
	// One that goes on for longer than this is not the receiver's to stop.
	maxEpisode = 3 * time.Second
	// Episodes recur if one begins within this time of the last loss.
	recurrenceTime = 8 * time.Second
	// standingShare is the share of a full queue that stays when others fill it. TCP
	// keeps more than half.
	standingShare = 1.0 / 3
	// queueSmoothing is about how many reports the mean queue is taken over.
	queueSmoothing = 16
	// congestionMemory outlasts the time between one TCP flow's overflows.
	congestionMemory = time.Minute
)

// congestionLosses finds the playout delay in which losses at a full queue can be
// repaired. The receiver plans for none of them, as it leaves layers to end those that
// it causes. But where other traffic fills the queue, they come again whatever it does.
type congestionLosses struct {
	inEpisode       bool
	began, lastLoss time.Duration
	fullQueue       time.Duration // the longest at a loss, since they were last forgotten
	meanQueue       time.Duration
	expectedUntil   time.Duration
}

// observe takes each report, and whether it tells of new losses in the tunnel.
func (c *congestionLosses) observe(report *feedback.Report, lost bool, now time.Duration) {
	c.meanQueue += (report.Queue - c.meanQueue) / queueSmoothing
	if lost {
		c.addLoss(report.Queue, now)
	}
	if c.inEpisode && now-c.lastLoss > episodeGap {
		c.inEpisode = false
		if c.meanQueue > scale(c.fullQueue, standingShare) {
			c.expectedUntil = now + congestionMemory
		}
	}
}

func (c *congestionLosses) addLoss(queue, now time.Duration) {
	recurs := !c.inEpisode && c.lastLoss > 0 && now-c.lastLoss < recurrenceTime
	persists := c.inEpisode && now-c.began > maxEpisode
	switch {
	case recurs || persists || now < c.expectedUntil:
		c.expectedUntil = now + congestionMemory
	case !c.inEpisode:
		c.fullQueue = 0
	}
	if !c.inEpisode {
		c.inEpisode, c.began = true, now
	}
	c.lastLoss = now
	c.fullQueue = max(c.fullQueue, queue)
}

// delay returns the time for one retransmission through the full queue. It is 0 if no
// losses are expected, or if the latency has no room for that.
func (c *congestionLosses) delay(roundTrip, latency, now time.Duration) time.Duration {
	retry := roundTrip + c.fullQueue + turnaround
	if now >= c.expectedUntil || retry > latency {
		return 0
	}
	return retry
}
