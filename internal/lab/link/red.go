package link

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	// The thresholds are shares of the queue's size, three to one as Floyd advises.
	redMinThreshold = 1.0 / 6
	redMaxThreshold = 1.0 / 2
	// redMaxChance is the chance of a signal at the upper threshold. From there it
	// rises to 1 at a full queue: the "gentle" variant.
	redMaxChance = 0.1
	// redMemory is the time constant of the average. A weight for each packet
	// would suit links of one rate only.
	redMemory = time.Second
)

// red is Floyd and Jacobson's "Random Early Detection Gateways for Congestion Avoidance".
type red struct {
	average float64 // of the share of the queue that is in use
	updated time.Duration
	count   int // packets since the last signal
}

// signals takes how full an arriving packet finds the queue, from 0 to 1.
func (r *red) signals(now time.Duration, fullness float64, random *rand.Rand) bool {
	weight := -math.Expm1(-float64(now-r.updated) / float64(redMemory))
	r.average += weight * (fullness - r.average)
	r.updated = now
	if r.average < redMinThreshold {
		r.count = 0
		return false
	}
	chance := redMaxChance * (r.average - redMinThreshold) / (redMaxThreshold - redMinThreshold)
	if r.average > redMaxThreshold {
		chance = redMaxChance + (1-redMaxChance)*(r.average-redMaxThreshold)/(1-redMaxThreshold)
	}
	// The chance grows with the count, which spreads signals evenly.
	if random.Float64()*(1-float64(r.count)*chance) >= chance {
		r.count++
		return false
	}
	r.count = 0
	return true
}
