package nlm

import (
	"math/rand/v2"
	"time"
)

const (
	// A receiver backs off this long, so that another's NACK can suppress its
	// own. The designated receiver does not wait, and so is usually that other.
	minBackoff    = 8 * time.Millisecond
	backoffSpread = 50 * time.Millisecond

	initialRoundTrip = 60 * time.Millisecond
	maxRoundTrip     = 400 * time.Millisecond
	// retryRoundTrips is how many pass before a request is repeated.
	retryRoundTrips = 1.5
	// ambiguousGrowth raises an estimate that may be so short as to cause repeats,
	// from which no round trip can be measured.
	ambiguousGrowth = 1.0 / 16
)

// nackTimer times a receiver's requests, for all layers.
type nackTimer struct {
	random    *rand.Rand
	immediate bool          // this is the designated receiver
	roundTrip time.Duration // from a request to its repair
}

// backoff draws the wait before a first request.
func (t *nackTimer) backoff() time.Duration {
	if t.immediate {
		return 0
	}
	return minBackoff + scale(backoffSpread, t.random.Float64())
}

// retry draws the wait after a request, made here or by another receiver.
func (t *nackTimer) retry() time.Duration {
	return scale(t.roundTrip, retryRoundTrips) + holdOff + t.backoff()
}

// observe learns from a loss that has just been repaired. As in Karn's
// algorithm, it takes no sample if it is unclear which request was answered.
func (t *nackTimer) observe(repaired loss, now time.Duration) {
	switch {
	case repaired.requests == 1:
		sample := now - repaired.firstRequest
		t.roundTrip += scale(sample-t.roundTrip, smoothing)
	case repaired.requests > 1:
		t.roundTrip += scale(t.roundTrip, ambiguousGrowth)
	}
	t.roundTrip = min(t.roundTrip, maxRoundTrip)
}
