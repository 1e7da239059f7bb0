package ingest

import (
	"math"
	"time"
)

// A frame's transit is its time of arrival less its time by the source's clock.
// The playout offset is the transit that frames are given, so that picture and sound
// keep their spacing. It is as small as the frames' recent transits allow.

const (
	// The quickest transit is looked for over a short span, to follow a source whose
	// clock runs slow. The slowest is remembered for longer, as jitter comes again.
	transitBucket = time.Second
	floorBuckets  = 2
	jitterBuckets = 8

	// settleTime is how long a new connection takes to deliver its backlog, which is not jitter.
	settleTime = 700 * time.Millisecond
	// playoutMargin covers jitter that has not been seen yet.
	playoutMargin = 10 * time.Millisecond
	// maxExcess is how much needless delay is worth a skip in the sound. Less is
	// taken out slowly, by one part in slewRatio, which cannot be heard.
	maxExcess = 80 * time.Millisecond
	slewRatio = 2000

	// A source that comes in segments gets rebufferTime in hand when it runs dry.
	// A frame that is maxSegmentLead early follows a jump in its clock.
	rebufferTime   = 500 * time.Millisecond
	maxSegmentLead = 10 * time.Second
)

// The tracks of a stream.
const (
	pictureTrack = iota
	soundTrack
	trackCount
)

// transitRange is the extremes of one track's transits in one bucket of time.
type transitRange struct {
	used     bool
	bucket   int64
	min, max time.Duration
}

// playoutClock maps one connection's times to ours.
type playoutClock struct {
	// maxJitter is the most that frames are held for the sake of late ones.
	maxJitter time.Duration
	// segmented says that frames come far ahead of their time, and none is to be skipped.
	segmented bool

	started       bool
	began, latest time.Duration // arrivals
	offset        time.Duration
	transits      [trackCount][jitterBuckets]transitRange
}

// observe takes note of a frame that has just arrived.
func (c *playoutClock) observe(track int, at, now time.Duration) {
	transit := now - at
	if !c.started {
		c.started, c.began, c.latest, c.offset = true, now, now, transit
	}
	if c.segmented {
		if transit >= c.offset || c.offset-transit > maxSegmentLead {
			c.offset = transit + rebufferTime
		}
		return
	}
	bucket := int64(now / transitBucket)
	r := &c.transits[track][bucket%jitterBuckets]
	if !r.used || r.bucket != bucket {
		*r = transitRange{used: true, bucket: bucket, min: transit, max: math.MinInt64}
	}
	r.min = min(r.min, transit)
	settled := now-c.began >= settleTime
	if settled {
		r.max = max(r.max, transit)
	}

	target := c.target(bucket)
	if !settled || c.offset-target > maxExcess {
		c.offset = target
	}
	c.offset = max(target, c.offset-(now-c.latest)/slewRatio)
	c.latest = now
}

// target returns the smallest offset that suits the recent transits.
func (c *playoutClock) target(bucket int64) time.Duration {
	floor, peak := time.Duration(math.MinInt64), time.Duration(math.MinInt64)
	for track := range c.transits {
		quickest := time.Duration(math.MaxInt64)
		for _, r := range c.transits[track] {
			age := bucket - r.bucket
			if r.used && age < floorBuckets {
				quickest = min(quickest, r.min)
			}
			if r.used && age < jitterBuckets {
				peak = max(peak, r.max)
			}
		}
		if quickest != math.MaxInt64 {
			floor = max(floor, quickest) // the quicker track waits for the slower
		}
	}
	return min(max(peak, floor), floor+c.maxJitter) + playoutMargin
}
