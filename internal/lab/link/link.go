// Package link models one direction of a network link: a queue in front of a
// token bucket or a recorded trace, then loss, then delay. It is given the time
// and does no I/O, so the simulator, the namespace lab and the demo all share it.
package link

import (
	"math/rand/v2"
	"time"
)

const (
	// FrameOverhead is the Ethernet header, which the bucket counts as Linux does.
	FrameOverhead = 14
	// DefaultBucket holds one full frame. A deeper bucket would hide the
	// spacing that a bottleneck gives to a train of packets.
	DefaultBucket = 1600
	// DefaultQueue is how long a packet waits in a full queue.
	DefaultQueue = 200 * time.Millisecond

	// ByteTime is how many nanoseconds a byte takes at one bit a second.
	ByteTime = 8e9

	// maxPackets bounds what a link holds, however fast and long it is.
	maxPackets = 1 << 16
)

// Params describes a link. The zero value carries everything at once.
type Params struct {
	// Rate is in bits a second, Ethernet headers included; 0 means no limit.
	Rate int
	// Bucket is how many bytes an idle link passes at once. With 0 every packet
	// takes its full time to cross, as on a serial line.
	Bucket int
	// PeakRate is how fast a deep bucket empties; 0 means at once.
	PeakRate int
	// Trace, if set, takes the place of Rate, Bucket and PeakRate.
	Trace *Trace
	// TraceOffset is how far the trace has run at time 0.
	TraceOffset time.Duration
	// Stall is how long nothing leaves the queue, once at a random time in each
	// StallEvery, which must be longer.
	Stall, StallEvery time.Duration

	// Queue sizes the queue: it holds this long at the mean rate, plus Bucket.
	// With 0 the link is a policer, and drops whatever cannot start at once.
	Queue time.Duration
	// QueuePackets, if set, sizes the queue in place of Queue. It counts those
	// that wait, and not the one being sent.
	QueuePackets int
	// AQM must not change while packets wait.
	AQM AQM
	// Priority makes a full queue drop the packets of the lowest DSCP first,
	// those already waiting included. The rest keep their order. It is for a
	// DropTail queue that is sized in time.
	Priority bool

	// Loss is the share of packets lost after the queue, from 0 to 1.
	Loss float64
	// LossBurst is the mean length of a run of losses. Up to 1, losses are
	// independent.
	LossBurst float64

	Delay time.Duration
	// Jitter bounds what is added at random to Delay. Order is kept.
	Jitter time.Duration
	// Aggregation makes packets arrive in bursts, as on Wi-Fi. The bursts are
	// from a sixth of this to all of it apart.
	Aggregation time.Duration
	// Reorder bounds what is added at random to each packet's delay, last of
	// all. Order is not kept.
	Reorder time.Duration
}

// Shaped returns the link that Linux makes of
// "tbf rate RATE burst 1600 latency 200ms".
func Shaped(rate int) Params {
	return Params{Rate: rate, Bucket: DefaultBucket, Queue: DefaultQueue}
}

// MeanRate returns the bits a second of the trace, or else Rate.
func (p Params) MeanRate() int {
	if p.Trace != nil {
		return p.Trace.MeanRate()
	}
	return p.Rate
}

// Queues reports whether the link ever makes a packet wait its turn.
func (p Params) Queues() bool { return p.MeanRate() > 0 || p.Stall > 0 }

// RateBetween returns the bits a second on offer from one time until a later
// one, stalls apart. 0 means no limit, unless there is a trace.
func (p Params) RateBetween(from, to time.Duration) int {
	if p.Trace != nil {
		return p.Trace.Rate(from+p.TraceOffset, to+p.TraceOffset)
	}
	return p.Rate
}

// Polices reports whether a link with a rate has no queue.
func (p Params) Polices() bool { return p.Queue == 0 && p.QueuePackets == 0 }

// Limit returns how many bytes the queue holds, if it is sized in time.
func (p Params) Limit() int {
	return int(float64(p.MeanRate())/8*p.Queue.Seconds()) + p.Bucket
}

// Counters run from the link's creation.
type Counters struct {
	Sent      uint64 // packets that left the queue, those then lost included
	SentBytes uint64 // their IP bytes
	Dropped   uint64 // packets that the queue had no room for, or that its AQM dropped
	Marked    uint64 // by the AQM
	Lost      uint64 // packets lost after the queue
}

// Link carries items of type T. Times count from any origin that the caller
// likes, and never step back. A Link is not safe for concurrent use.
type Link[T any] struct {
	params   Params
	seed     uint64
	random   *rand.Rand
	counters Counters

	queue         fifo[T]           // stamped with the time of entry
	backlog       int               // bytes in the queue
	backlogByDSCP [dscpValues]int32 // the same, by DSCP
	flows         flows[T]
	red           red
	mark          func(T) T
	served        service // as the last packet left

	badState    bool
	inFlight    fifo[T]       // stamped with the time of arrival
	lastArrival time.Duration // before any reordering
}

// New returns an idle link whose chance events all follow from seed.
func New[T any](p Params, seed uint64) *Link[T] {
	return &Link[T]{params: p, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), served: idle(0, p)}
}

// idle returns the state of a bottleneck that has long had nothing to send.
func idle(now time.Duration, p Params) service {
	if p.Trace != nil {
		return service{at: now}
	}
	return service{at: now, tokens: float64(p.Bucket)}
}

// Params returns the link's current parameters.
func (l *Link[T]) Params() Params { return l.params }

// Set changes the link from now on. Packets in the queue stay there, even if
// it is now over its limit, and leave at the new rate.
func (l *Link[T]) Set(now time.Duration, p Params) {
	l.advance(now)
	switch {
	case p.Trace != l.params.Trace || p.TraceOffset != l.params.TraceOffset:
		l.served = idle(now, p)
	case p.Trace == nil:
		start := now
		if l.queue.len() > 0 { // the first packet keeps the progress it has made
			start = max(l.queue.first().at, l.served.at)
		}
		l.served.tokens = l.tokensAt(start) + l.tokensFor(now-start)
	}
	l.served.at = now
	if p.Reorder == 0 && l.inFlight.len() > 0 {
		l.lastArrival = l.inFlight.at(l.inFlight.len() - 1).at
	}
	l.params = p
}

// Send offers an unmarked IP packet of size bytes, and reports whether the
// queue took it.
func (l *Link[T]) Send(now time.Duration, item T, size int) bool {
	return l.SendPacket(now, item, Header{Size: size})
}

// SendPacket is Send for any packet. With Priority or CoDel, one that was taken
// may yet be dropped.
func (l *Link[T]) SendPacket(now time.Duration, item T, h Header) bool {
	l.advance(now)
	e, aqm := l.newEntry(now, item, h), l.params.AQM
	if aqm == FQCoDel {
		l.shortenFlows(e.size)
	}
	early := aqm == RED && l.red.signals(now, l.fullness(), l.random)
	if !l.admits(now, e.size) && !l.makeRoom(e.size, e.dscp) {
		l.counters.Dropped++
		return false
	}
	if early && !l.signal(&e) {
		return false
	}
	l.addBacklog(e.dscp, e.size)
	switch aqm {
	case FQCoDel:
		l.flows.push(h.Flow, e)
	case CoDel:
		l.flows.push(0, e)
	default:
		l.queue.push(e)
	}
	l.dequeueFlows(now)
	return true
}

// Next returns when to call Receive, or false if the link is empty. The packet
// due then may turn out to be lost or later. Only Set, or Send on a link that is
// empty or reorders, can bring the time forward.
func (l *Link[T]) Next() (time.Duration, bool) {
	switch {
	case l.inFlight.len() == 0 && l.queue.len() == 0:
		return 0, false
	case l.inFlight.len() == 0:
		return l.departure().at + l.params.Delay, true
	case l.queue.len() > 0 && l.Reorders():
		return min(l.inFlight.first().at, l.departure().at+l.params.Delay), true
	}
	return l.inFlight.first().at, true
}

// Reorders reports whether a packet may overtake an earlier one.
func (l *Link[T]) Reorders() bool { return l.params.Reorder > 0 }

// Receive returns the next item that has arrived by now, and when it did.
func (l *Link[T]) Receive(now time.Duration) (item T, at time.Duration, ok bool) {
	l.advance(now)
	if l.inFlight.len() == 0 || l.inFlight.first().at > now {
		return item, 0, false
	}
	e := l.inFlight.pop()
	return e.item, e.at, true
}

// Counters returns the totals up to now.
func (l *Link[T]) Counters(now time.Duration) Counters {
	l.advance(now)
	return l.counters
}

// Backlog returns how long the queue would take to drain from now, at the mean rate.
func (l *Link[T]) Backlog(now time.Duration) time.Duration {
	l.advance(now)
	return timeFor(float64(l.backlog), l.params.MeanRate())
}

func (l *Link[T]) admits(now time.Duration, size int) bool {
	p := &l.params
	switch {
	case l.queued()+l.inFlight.len() >= maxPackets:
		return false
	case p.Rate > 0 && p.Polices():
		return l.queued() == 0 && l.tokensAt(now) >= float64(min(size, p.Bucket))
	}
	return l.fits(size)
}

// queued counts the packets that wait, and the one being sent.
func (l *Link[T]) queued() int { return l.queue.len() + l.flows.packets }

// fits reports whether the queue has room for a packet.
func (l *Link[T]) fits(size int) bool {
	p := &l.params
	switch {
	case l.queued() == 0:
		return true
	case p.QueuePackets > 0:
		return l.queued() <= p.QueuePackets
	}
	return p.MeanRate() == 0 || l.backlog+size <= p.Limit()
}

// fullness returns the share of the queue that is in use.
func (l *Link[T]) fullness() float64 {
	p := &l.params
	switch {
	case l.queued() == 0 || p.MeanRate() == 0:
		return 0
	case p.QueuePackets > 0:
		return float64(l.queued()-1) / float64(p.QueuePackets)
	}
	return float64(l.backlog) / float64(max(p.Limit(), 1))
}

// advance moves to inFlight every packet that has left the queue by now.
func (l *Link[T]) advance(now time.Duration) {
	for l.queue.len() > 0 {
		next := l.departure()
		if next.at > now {
			return
		}
		e := l.queue.pop()
		l.addBacklog(e.dscp, -e.size)
		l.served = next
		l.counters.Sent++
		l.counters.SentBytes += uint64(e.size - FrameOverhead)
		l.launch(e, next.at)
		l.dequeueFlows(next.at)
	}
}
