package sender

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// The link is judged by its last few windows, so that no one burst decides.
	uplinkWindow  = 100 * time.Millisecond
	uplinkWindows = 3
	// queueSampleInterval finds the gaps between frames, in which a queue should empty.
	queueSampleInterval = 10 * time.Millisecond

	// A link is too slow if it refuses this share of bytes, if its queue grows by
	// so much of what it carries, or if sending waits for this share of the time.
	maxRefusedShare = 0.01
	maxQueueGrowth  = 25 * time.Millisecond
	maxBlockedShare = 0.8
)

// uplinkCounts run from the start of a broadcast.
type uplinkCounts struct {
	accepted, refused int64         // IP bytes
	blocked           time.Duration // spent in sending
}

// uplinkSample is the end of a window.
type uplinkSample struct {
	uplinkCounts
	at     time.Duration
	queued int // the fewest bytes that waited during the window
}

// uplinkMonitor finds out whether the sender's own link carries what it is given.
type uplinkMonitor struct {
	samples   []uplinkSample // since the last verdict, oldest first
	minQueued int            // over those, and any that came between
	queued    int            // the fewest in the open window, if it has been sampled
	sampled   bool
	sampleAt  time.Duration
	closeAt   time.Duration
}

// queueDue reports whether it is time for observeQueue.
func (u *uplinkMonitor) queueDue(now time.Duration) bool { return now >= u.sampleAt }

// observeQueue takes the bytes that have yet to leave the machine.
func (u *uplinkMonitor) observeQueue(queued int, now time.Duration) {
	if !u.sampled || queued < u.queued {
		u.queued = queued
	}
	u.sampled, u.sampleAt = true, now+queueSampleInterval
}

// due reports whether it is time for judge.
func (u *uplinkMonitor) due(now time.Duration) bool { return now >= u.closeAt }

// judge closes a window, in which a rate was to be sent. If the link is too slow, it
// returns the IP bits a second that it can carry, which is 0 for one that is down.
func (u *uplinkMonitor) judge(counts uplinkCounts, rate int, now time.Duration) (carried int, tooSlow bool) {
	last := uplinkSample{uplinkCounts: counts, at: now, queued: u.queued}
	u.sampled, u.closeAt = false, now+uplinkWindow
	if len(u.samples) == 0 || last.queued < u.minQueued {
		u.minQueued = last.queued
	}
	if len(u.samples) > uplinkWindows {
		u.samples = slices.Delete(u.samples, 0, 1)
	}
	u.samples = append(u.samples, last)
	if len(u.samples) <= uplinkWindows {
		return 0, false
	}

	first := u.samples[0]
	accepted, refused := float64(last.accepted-first.accepted), float64(last.refused-first.refused)
	left := max(accepted-float64(last.queued-first.queued), 0)
	bytesPerSecond := left / (last.at - first.at).Seconds()
	switch {
	case u.blocking() || u.queueing(bytesPerSecond):
		carried = int(min(8*bytesPerSecond, wire.MaxRate))
	case u.refusing():
		// A short queue refuses bursts, and may be idle between them.
		carried = int(float64(rate) * accepted / (accepted + refused))
	default:
		return 0, false
	}
	u.samples = u.samples[:0]
	return carried, true
}

// windows counts those for which a condition holds.
func (u *uplinkMonitor) windows(holds func(start, end uplinkSample) bool) (count int) {
	for i, end := range u.samples[1:] {
		if holds(u.samples[i], end) {
			count++
		}
	}
	return count
}

func (u *uplinkMonitor) refusing() bool {
	return u.windows(func(start, end uplinkSample) bool {
		return float64(end.refused-start.refused) > maxRefusedShare*float64(end.accepted-start.accepted)
	}) > uplinkWindows/2
}

func (u *uplinkMonitor) blocking() bool {
	return u.windows(func(start, end uplinkSample) bool {
		return float64(end.blocked-start.blocked) > maxBlockedShare*float64(end.at-start.at)
	}) == uplinkWindows
}

// queueing looks for growth only: a queue that a cut has left will drain by itself.
func (u *uplinkMonitor) queueing(bytesPerSecond float64) bool {
	allowed := float64(u.minQueued) + max(bytesPerSecond*maxQueueGrowth.Seconds(), wire.TrainBytes)
	return u.windows(func(_, end uplinkSample) bool { return float64(end.queued) > allowed }) > uplinkWindows/2
}
