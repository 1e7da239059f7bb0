package sender

import (
	"bytes"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// maxTrainTime is the most of a layer's rate that a shaper lets go back to back.
// It is what a link at that rate then has to queue.
const maxTrainTime = 120 * time.Millisecond

// shaper holds the packets of a track whose frames vary in size, so that each
// layer leaves at its own rate: a leaky bucket that lets out short trains. A key
// frame thus waits here, and not in the network's queue.
//
// A layer goes faster only where a frame would otherwise exceed the track's Delay,
// which also bounds what is held.
type shaper struct {
	delay    time.Duration
	overhead int // bytes added to each payload
	layers   []shapedLayer
}

type shapedLayer struct {
	rate int // IP bits a second
	held []heldPayload

	trainDue   time.Duration // of the last train
	trainBytes int
	drained    time.Duration // when a link at the layer's rate has passed that train on
}

type heldPayload struct {
	track.Payload
	at, due time.Duration
}

func newShaper(t *wire.Track, overhead int) *shaper {
	s := &shaper{delay: t.Delay, overhead: overhead}
	for _, l := range t.Layers {
		s.layers = append(s.layers, shapedLayer{rate: l.Rate})
	}
	return s
}

// add takes a copy of a frame.
func (s *shaper) add(f *frame, now time.Duration) {
	// A frame that is late already is still spread.
	deadline := max(f.at+s.delay, now+s.delay/2)
	var sizes [wire.MaxLayers]int
	for _, p := range f.payloads {
		sizes[p.Layer] += len(p.Data) + s.overhead
	}
	for _, p := range f.payloads {
		l, size := &s.layers[p.Layer], len(p.Data)+s.overhead
		l.drained = max(l.drained, now)
		maxTrain := min(wire.TrainBytes, int(maxTrainTime.Seconds()*float64(l.rate)/8))
		if l.trainDue < now || l.trainBytes+size > maxTrain {
			l.trainDue, l.trainBytes = l.drained, 0
		}
		p.Data = bytes.Clone(p.Data)
		l.held = append(l.held, heldPayload{p, f.at, l.trainDue})
		l.trainBytes += size

		atRate := 8 * time.Duration(size) * time.Second / time.Duration(l.rate)
		inTime := max(deadline-l.drained, 0) * time.Duration(size) / time.Duration(sizes[p.Layer])
		l.drained += min(atRate, inTime)
		sizes[p.Layer] -= size
	}
}

// pop returns a payload that is due, and the time of its frame.
func (s *shaper) pop(now time.Duration) (payload track.Payload, at time.Duration, ok bool) {
	for n := range s.layers {
		if l := &s.layers[n]; len(l.held) > 0 && l.held[0].due <= now {
			first := l.held[0]
			l.held = l.held[1:]
			return first.Payload, first.at, true
		}
	}
	return payload, 0, false
}

// next returns when the first payload is due, or never if none is held.
func (s *shaper) next() time.Duration {
	next := never
	for _, l := range s.layers {
		if len(l.held) > 0 {
			next = min(next, l.held[0].due)
		}
	}
	return next
}
