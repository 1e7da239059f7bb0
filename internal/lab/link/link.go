// Package link models one direction of a network link: a token bucket with a
// queue that drops at its tail or by priority, then loss, then delay. It is
// given the time and does no I/O, so the simulator, the namespace lab and the
// demo all share it.
package link

import (
	"math"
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
	// Queue sizes the queue: it holds this long at Rate, plus Bucket. With 0
	// the link is a policer, and drops whatever cannot start at once.
	Queue time.Duration
	// Priority makes a full queue drop the packets of the lowest DSCP first,
	// those already waiting included. The rest keep their order.
	Priority bool

	// Loss is the share of packets lost after the queue, from 0 to 1.
	Loss float64
	// LossBurst is the mean length of a run of losses. Up to 1, losses are
	// independent.
	LossBurst float64

	Delay time.Duration
	// Jitter bounds what is added at random to Delay. Order is kept.
	Jitter time.Duration
}

// Shaped returns the link that Linux makes of
// "tbf rate RATE burst 1600 latency 200ms".
func Shaped(rate int) Params {
	return Params{Rate: rate, Bucket: DefaultBucket, Queue: DefaultQueue}
}

// Limit returns how many bytes the queue holds.
func (p Params) Limit() int {
	return int(float64(p.Rate)/8*p.Queue.Seconds()) + p.Bucket
}

// Counters run from the link's creation.
type Counters struct {
	Sent      uint64 // packets that left the queue, those then lost included
	SentBytes uint64 // their IP bytes
	Dropped   uint64 // packets that the queue had no room for
	Lost      uint64 // packets lost after the queue
}

// Link carries items of type T. Times count from any origin that the caller
// likes, and never step back. A Link is not safe for concurrent use.
type Link[T any] struct {
	params   Params
	random   *rand.Rand
	counters Counters

	queue         fifo[T]           // stamped with the time of entry
	backlog       int               // bytes in the queue
	backlogByDSCP [dscpValues]int32 // the same, by DSCP
	tokens        float64           // bytes in the bucket at the time filled
	filled        time.Duration

	badState    bool
	inFlight    fifo[T] // stamped with the time of arrival
	lastArrival time.Duration
}

// New returns an idle link whose losses and jitter follow from seed.
func New[T any](p Params, seed uint64) *Link[T] {
	return &Link[T]{params: p, random: rand.New(rand.NewPCG(seed, 0)), tokens: float64(p.Bucket)}
}

// Params returns the link's current parameters.
func (l *Link[T]) Params() Params { return l.params }

// Set changes the link from now on. Packets in the queue stay there, even if
// it is now over its limit, and leave at the new rate.
func (l *Link[T]) Set(now time.Duration, p Params) {
	l.advance(now)
	start, tokens := now, l.tokensAt(now)
	if l.queue.len() > 0 { // the first packet keeps the progress it has made
		start = max(l.queue.first().at, l.filled)
		tokens = l.tokensAt(start)
	}
	l.tokens, l.filled = tokens+l.tokensFor(now-start), now
	l.params = p
}

// Send offers an unmarked IP packet of size bytes, and reports whether the
// queue took it.
func (l *Link[T]) Send(now time.Duration, item T, size int) bool {
	return l.SendMarked(now, item, size, 0)
}

// SendMarked is Send for a packet with a TOS byte or traffic class. With
// Priority, a packet that was taken may yet be dropped for a later one.
func (l *Link[T]) SendMarked(now time.Duration, item T, size int, class uint8) bool {
	l.advance(now)
	e := entry[T]{item: item, at: now, size: size + FrameOverhead, dscp: class >> ECNBits}
	if !l.admits(now, e.size) && !l.makeRoom(e.size, e.dscp) {
		l.counters.Dropped++
		return false
	}
	l.queue.push(e)
	l.addBacklog(e.dscp, e.size)
	return true
}

// Next returns when to call Receive, or false if the link is empty. The packet
// due then may turn out to be lost or later. Only Set, or Send on an empty
// link, can bring the time forward.
func (l *Link[T]) Next() (time.Duration, bool) {
	if l.inFlight.len() > 0 {
		return l.inFlight.first().at, true
	}
	if l.queue.len() > 0 {
		at, _ := l.departure()
		return at + l.params.Delay, true
	}
	return 0, false
}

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

// Backlog returns how long the queue would take to drain from now.
func (l *Link[T]) Backlog(now time.Duration) time.Duration {
	l.advance(now)
	return l.timeFor(float64(l.backlog))
}

func (l *Link[T]) admits(now time.Duration, size int) bool {
	p := &l.params
	switch {
	case l.queue.len()+l.inFlight.len() >= maxPackets:
		return false
	case p.Rate == 0:
		return true
	case p.Queue == 0:
		return l.queue.len() == 0 && l.tokensAt(now) >= float64(min(size, p.Bucket))
	default:
		return l.queue.len() == 0 || l.backlog+size <= p.Limit()
	}
}

// advance moves to inFlight every packet that has left the queue by now.
func (l *Link[T]) advance(now time.Duration) {
	for l.queue.len() > 0 {
		at, tokens := l.departure()
		if at > now {
			return
		}
		e := l.queue.pop()
		l.addBacklog(e.dscp, -e.size)
		l.tokens, l.filled = tokens, at
		l.counters.Sent++
		l.counters.SentBytes += uint64(e.size - FrameOverhead)
		if l.loses() {
			l.counters.Lost++
			continue
		}
		at += l.params.Delay
		if l.params.Jitter > 0 {
			at += time.Duration(l.random.Int64N(int64(l.params.Jitter)))
		}
		l.lastArrival = max(l.lastArrival, at)
		e.at = l.lastArrival
		l.inFlight.push(e)
	}
}

// departure returns when the first packet leaves the queue, and what the
// bucket then holds.
func (l *Link[T]) departure() (at time.Duration, tokens float64) {
	first := l.queue.first()
	start := max(first.at, l.filled)
	if l.params.Rate == 0 {
		return start, float64(l.params.Bucket)
	}
	tokens = l.tokensAt(start) - float64(first.size)
	if tokens >= 0 {
		return start, tokens
	}
	return start + l.timeFor(-tokens), 0
}

// tokensAt returns what the bucket holds after standing idle until t.
func (l *Link[T]) tokensAt(t time.Duration) float64 {
	if t == l.filled {
		return l.tokens
	}
	return min(l.tokens+l.tokensFor(t-l.filled), float64(l.params.Bucket))
}

func (l *Link[T]) tokensFor(d time.Duration) float64 {
	return float64(d) * float64(l.params.Rate) / ByteTime
}

func (l *Link[T]) timeFor(bytes float64) time.Duration {
	if l.params.Rate == 0 {
		return 0
	}
	return time.Duration(math.Ceil(bytes * ByteTime / float64(l.params.Rate)))
}

// loses steps Gilbert's two-state chain, in which the bad state loses everything.
func (l *Link[T]) loses() bool {
	loss, burst := l.params.Loss, l.params.LossBurst
	if loss <= 0 || loss >= 1 {
		l.badState = loss >= 1
		return l.badState
	}
	// Runs shorter than those of independent losses could not add up to Loss.
	stay := max(1-1/max(burst, 1), loss)
	chance := loss * (1 - stay) / (1 - loss)
	if l.badState {
		chance = stay
	}
	l.badState = l.random.Float64() < chance
	return l.badState
}
