package gateway

import (
	"slices"
	"time"
)

// maxEarlierRoundTrips is how many samples are remembered beside the latest.
const maxEarlierRoundTrips = 12

// baseRoundTrip estimates the round trip with no queue. A queue that stands would be in
// every sample, so what the receiver measures of it is taken off.
type baseRoundTrip struct {
	queue    time.Duration   // as last reported
	samples  []time.Duration // the latest, less the queue
	shortest time.Duration   // ever, which bounds the error of that subtraction
}

func (b *baseRoundTrip) add(sample time.Duration) {
	if len(b.samples) == 0 || sample < b.shortest {
		b.shortest = sample
	}
	b.samples = append(lastOf(b.samples, maxEarlierRoundTrips), sample-b.queue)
}

// value needs a sample.
func (b *baseRoundTrip) value() time.Duration { return max(slices.Min(b.samples), b.shortest) }
