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
	latest   time.Duration   // as it was
	shortest time.Duration   // ever, which bounds the error of that subtraction
}

func (b *baseRoundTrip) add(sample time.Duration) {
	if len(b.samples) == 0 || sample < b.shortest {
		b.shortest = sample
	}
	b.latest = sample
	b.samples = append(lastOf(b.samples, maxEarlierRoundTrips), sample-b.queue)
}

// value needs a sample.
func (b *baseRoundTrip) value() time.Duration { return max(slices.Min(b.samples), b.shortest) }

// linkQueue returns what the latest sample took beyond that. Unlike the receiver's measure,
// it has no wait in the relay's scheduler in it.
func (b *baseRoundTrip) linkQueue() time.Duration { return max(b.latest-b.value(), 0) }
