package codec

import (
	"math"

	"github.com/layercast/layercast/codec/internal/planes"
)

// stripBlocks is about how many blocks one core works on at a time.
const stripBlocks = 200

// strip is some rows of blocks, with the memory for working on them.
type strip struct {
	first, end int
	changes    changeHistogram
	changed    []int32
	suitors    []suitor
	hulls      []offer // of its blocks in turn
	chosen     []offer
	chunks     []chunk
	bodies     [MaxLayers]planes.Writer
}

// Prices are ranked in sixteenths of an octave, from leastPrice up.
const (
	ranks      = 48 * 16
	leastPrice = 1.0 / 16
	debtPrice  = 1e10 // above that of any error
	rankShift  = 19   // leaves a float32's exponent and four more bits
)

func rankOf(price float32) uint16 {
	return uint16(min((math.Float32bits(max(price, leastPrice))-math.Float32bits(leastPrice))>>rankShift, ranks-1))
}

func priceOf(rank int) float32 {
	return math.Float32frombits(math.Float32bits(leastPrice) + uint32(rank)<<rankShift)
}

// histogram holds bits by rank.
type histogram [ranks]int32

// cut returns the highest rank that does not fit in room along with all above
// it, or -1, and the room that those above leave.
func (h *histogram) cut(room int) (last, spare int) {
	for last = ranks - 1; last >= 0 && int(h[last]) <= room; last-- {
		room -= int(h[last])
	}
	return last, room
}

// bidding is the job of listing a level's offers, a strip a round.
type bidding Encoder

func (job *bidding) Do(round int) {
	e := (*Encoder)(job)
	s, l := &e.strips[round], e.level
	d := bidder{Encoder: e}
	s.hulls = s.hulls[:0]
	s.suitors = e.sift(s.suitors[:0], l, s)
	for i := range s.suitors {
		d.gather(&s.suitors[i])
		s.hulls = d.appendHull(s.hulls)
	}
}

const (
	// floorShare is the least price considered, as a share of the one expected.
	floorShare = 0.85
	// mostRetries bounds the work of finding a price that has moved far.
	mostRetries = 4
)

// choose picks at most one offer for each block, so as to remove the most error
// with room bits: it finds the price at which just that many are worth sending.
func (e *Encoder) choose(l *level, room int) {
	last, spare := e.auction(l, room, true)
	// Only offers near the expected price are listed. If that was far out, try again.
	divisor := float32(1.5)
	for range mostRetries {
		if last < 0 && l.floor > leastPrice {
			l.price /= divisor
			divisor *= 4
		} else if price := priceOf(max(last, 0)); price > 4*l.price {
			l.price = min(price, 16*l.price)
		} else {
			break
		}
		last, spare = e.auction(l, room, false)
	}
	// Lifetimes depend on the price, so it follows only a third of the way.
	before := int(rankOf(l.price))
	l.price = priceOf(before + min(max(last, int(rankOf(l.floor)))-before, 4*16)/3)

	// The last rank is shared out from a different place each time.
	for i := range e.strips {
		spare = e.strips[(i+int(e.frame%1024))%len(e.strips)].accept(last, spare)
	}
	if last < 0 {
		e.fill(l, spare)
	}
}

// auction lists offers, and returns the rank at which room runs out and the bits left for that rank.
func (e *Encoder) auction(l *level, room int, first bool) (last, spare int) {
	l.floor, l.firstBid = max(l.price*floorShare, leastPrice), first
	e.crew.Run((*bidding)(e), len(e.strips))
	var costs histogram
	for i := range e.strips {
		for j := range e.strips[i].hulls {
			o := &e.strips[i].hulls[j]
			costs[o.rank] += int32(o.cost)
		}
	}
	return costs.cut(room)
}

// accept chooses each block's dearest offer above the last rank, or of that
// rank while spare bits last. It returns those still spare.
func (s *strip) accept(last, spare int) int {
	s.chosen = s.chosen[:0]
	refused := int32(-1)
	for _, o := range s.hulls {
		if int(o.rank) < last || o.block == refused {
			continue
		}
		if int(o.rank) == last {
			if int(o.cost) > 2*spare {
				refused = o.block
				continue
			}
			spare -= int(o.cost)
		}
		if n := len(s.chosen) - 1; n >= 0 && s.chosen[n].block == o.block {
			o.rank = s.chosen[n].rank // dropping the chunk would lose all its steps
			s.chosen = s.chosen[:n]
		}
		s.chosen = append(s.chosen, o)
	}
	return spare
}

// fill spends spare bits on repeating what the level shows, block after block.
// That keeps the layer at its rate, and mends losses sooner.
func (e *Encoder) fill(l *level, spare int) {
	for tried := 0; tried < len(e.blocks) && spare > 0; {
		b := l.refresh.filled
		s := &e.strips[b/e.strips[0].end]
		// Merge the repeats into the strip's choices, by way of its hulls' memory.
		merged, chosen := s.hulls[:0], s.chosen
		for ; b < s.end && tried < len(e.blocks) && spare > 0; b, tried = b+1, tried+1 {
			for len(chosen) > 0 && int(chosen[0].block) <= b {
				merged, chosen = append(merged, chosen[0]), chosen[1:]
			}
			if o, ok := e.repeat(l, b); ok && (len(merged) == 0 || merged[len(merged)-1].block != o.block) {
				merged, spare = append(merged, o), spare-int(o.cost)
			}
		}
		s.hulls, s.chosen = s.chosen, append(merged, chosen...)
		l.refresh.filled = b % len(e.blocks)
	}
}

// repeat offers what a level adds to the one below for a block, or if that is nothing, all it shows.
func (e *Encoder) repeat(l *level, b int) (o offer, ok bool) {
	v := &l.views[b]
	held := e.version(b, v.slot)
	o = offer{stated: e.now, block: int32(b), slot: v.slot, from: fresh, depth: v.depth, bits: int32(held.bits[v.depth])}
	if l.below != nil {
		if lower := &l.below.views[b]; lower.slot == v.slot && lower.depth > v.depth {
			o.stated, o.from, o.bits = lower.stated, lower.depth, o.bits-int32(held.bits[lower.depth])
		}
	}
	o.cost = l.cost(&o)
	return o, e.nameable(held)
}
