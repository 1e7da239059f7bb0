package link

import (
	"math"
	"time"
)

// The constants of RFC 8289.
const (
	codelTarget   = 5 * time.Millisecond
	codelInterval = 100 * time.Millisecond
	// codelMemory is how soon dropping must begin again to resume its old pace.
	codelMemory = 16 * codelInterval
	// fullFrame is the backlog that never counts as a queue, and a flow's quantum.
	fullFrame = 1500 + FrameOverhead
)

// codel is the control law of RFC 8289, "Controlled Delay Active Queue Management".
type codel struct {
	above      bool // the sojourn time is over the target
	aboveSince time.Duration
	dropping   bool
	dropNext   time.Duration
	count      int // of signals, which sets their pace
	lastCount  int // as dropping last began
}

// signals is asked of each packet as it leaves the queue, with the bytes behind it.
func (c *codel) signals(now, sojourn time.Duration, backlog int) bool {
	if sojourn < codelTarget || backlog <= fullFrame {
		c.rest()
		return false
	}
	if !c.above {
		c.above, c.aboveSince = true, now
	}
	switch {
	case c.dropping && now >= c.dropNext:
		c.count++
	case !c.dropping && now-c.aboveSince >= codelInterval:
		c.startDropping(now)
	default:
		return false
	}
	c.dropNext += time.Duration(float64(codelInterval) / math.Sqrt(float64(c.count)))
	return true
}

// rest takes note that there is no standing queue.
func (c *codel) rest() { c.above, c.dropping = false, false }

func (c *codel) startDropping(now time.Duration) {
	recent := c.count - c.lastCount
	c.count = 1
	if recent > 1 && now-c.dropNext < codelMemory {
		c.count = recent
	}
	c.dropping, c.dropNext, c.lastCount = true, now, c.count
}
