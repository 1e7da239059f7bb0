package strategy

import (
	"time"

	"github.com/layercast/layercast/rlm"
)

const (
	// climbInterval is how long a layer must have been held before the next is added.
	climbInterval = 2 * time.Second
	// climbFailure is how soon after a climb a fall shows that it went too far.
	climbFailure = 10 * time.Second
)

// carefulClimb limits a receiver whose leaves may take minutes to work. It adds one layer
// at a time, so that it passes the link's rate by one at most, and does not do so twice.
type carefulClimb struct {
	layers  int // held
	rose    time.Duration
	tooMany int // layers that the link has failed to carry, or 0
}

// observe takes the layers that are held, over all tracks.
func (c *carefulClimb) observe(layers int, congested bool, now time.Duration) {
	switch {
	case layers > c.layers:
		c.rose = now
	case layers < c.layers && congested && now-c.rose < climbFailure:
		c.tooMany, c.rose = c.layers, now-climbFailure // a further fall has the same cause
	}
	c.layers = layers
}

// limit returns the highest rate that may be held now, or 0 for any.
func (c *carefulClimb) limit(steps []rlm.Step, ignoresLeaves bool, now time.Duration) (rate int) {
	const minLayers = 2 // sound and a picture
	allowed := c.layers
	if now-c.rose >= climbInterval {
		allowed++
	}
	if ignoresLeaves && c.tooMany > 0 {
		allowed = min(allowed, c.tooMany-1)
	}
	for _, step := range steps {
		if step.Layers > max(allowed, minLayers) && rate > 0 {
			return rate
		}
		rate = step.Rate
	}
	return 0
}
