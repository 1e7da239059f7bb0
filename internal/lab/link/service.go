package link

import (
	"math"
	"math/rand/v2"
	"time"
)

// service is the state of the bottleneck as a packet leaves it.
type service struct {
	at     time.Duration
	tokens float64 // bytes in the bucket, or left of a trace's last opportunity
	// peakFull is when the peak rate's bucket, of one frame, is full again.
	peakFull    time.Duration
	opportunity int64 // the trace's first unused one
}

// departure returns the state in which the first packet will leave the queue.
func (l *Link[T]) departure() service {
	first := l.queue.first()
	if l.params.Trace != nil {
		return l.departureByTrace(first)
	}
	s := l.served
	s.at = max(first.at, s.at)
	s.tokens = float64(l.params.Bucket)
	if l.params.Rate > 0 {
		s.tokens = l.tokensAt(s.at) - float64(first.size)
	}
	if s.tokens < 0 {
		s.at += timeFor(-s.tokens, l.params.Rate)
		s.tokens = 0
	}
	peak := l.params.PeakRate
	held := l.afterStall(max(s.at, s.peakFull-timeFor(float64(DefaultBucket-first.size), peak)))
	if held > s.at {
		s.at = held
		s.tokens = max(l.tokensAt(held)-float64(first.size), 0)
	}
	s.peakFull = max(s.peakFull, s.at) + timeFor(float64(first.size), peak)
	return s
}

func (l *Link[T]) departureByTrace(first *entry[T]) service {
	trace, offset := l.params.Trace, l.params.TraceOffset
	s := l.served
	if first.at > s.at { // an empty queue wastes what is left of an opportunity
		s.at, s.tokens = first.at, 0
	}
	for s.tokens < float64(first.size) {
		if trace.at(s.opportunity) < s.at+offset {
			s.opportunity = trace.index(s.at + offset)
		}
		s.at = trace.at(s.opportunity) - offset
		if end := l.afterStall(s.at); end > s.at {
			s.at = end
			continue
		}
		s.opportunity++
		s.tokens += TraceBytes
	}
	s.tokens -= float64(first.size)
	return s
}

// afterStall returns t, or the end of the stall that t falls in. Each interval
// of StallEvery has one stall, placed by the seed and the interval's number, so
// that the stalls do not depend on the traffic.
func (l *Link[T]) afterStall(t time.Duration) time.Duration {
	length, every := l.params.Stall, l.params.StallEvery
	if length <= 0 || every <= length {
		return t
	}
	var place rand.PCG
	place.Seed(l.seed, uint64(t/every))
	start := t.Truncate(every) + time.Duration(place.Uint64()%uint64(every-length))
	if t < start {
		return t
	}
	return max(t, start+length)
}

// tokensAt returns what the bucket holds after standing idle until t.
func (l *Link[T]) tokensAt(t time.Duration) float64 {
	if t == l.served.at {
		return l.served.tokens
	}
	return min(l.served.tokens+l.tokensFor(t-l.served.at), float64(l.params.Bucket))
}

func (l *Link[T]) tokensFor(d time.Duration) float64 {
	return float64(d) * float64(l.params.Rate) / ByteTime
}

// timeFor returns how long bytes take at rate, where 0 means no limit.
func timeFor(bytes float64, rate int) time.Duration {
	if rate == 0 {
		return 0
	}
	return time.Duration(math.Ceil(bytes * ByteTime / float64(rate)))
}
