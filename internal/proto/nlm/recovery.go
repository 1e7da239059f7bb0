package nlm

import (
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// designatedShare bounds what a designated receiver retransmits, as a share of
	// a layer's rate. In a large subnet nearly every packet is lost by someone.
	designatedShare = 1.25
	// requestInterval is the shortest time between one receiver's requests.
	requestInterval = 5 * time.Millisecond
)

// recovery is a receiver's part in the repair of losses. It is told of packets
// and of the time, and returns what to send.
type recovery struct {
	layers   []layer       // nil while no talk is followed
	maxAge   time.Duration // of a loss that is still worth a request
	timer    nackTimer
	election election

	requestAt time.Duration // no request is made before this
	due       []packetID    // what step returns
}

func newRecovery(random *rand.Rand) recovery {
	return recovery{
		timer:    nackTimer{random: random, roundTrip: initialRoundTrip},
		election: election{id: random.Uint32(), random: random},
	}
}

// start begins on a talk. The round trip is kept from any before it.
func (r *recovery) start(d *wire.Description, maxAge, now time.Duration) {
	r.maxAge = maxAge
	r.layers = make([]layer, d.Layers())
	for n := range r.layers {
		described, _ := d.Layer(n)
		interval := d.Layout.Period / time.Duration(max(described.Packets, 1))
		r.layers[n] = layer{arrivals: newArrivals(interval), cache: newCache(described.Rate, designatedShare)}
	}
	r.election.start(now)
}

func (r *recovery) stop()         { r.layers = nil }
func (r *recovery) started() bool { return r.layers != nil }

// carries reports whether the talk has a packet's layer.
func (r *recovery) carries(id packetID) bool { return id.layer < len(r.layers) }

// want says whether a layer is wanted, and reports whether it is to be shown.
func (r *recovery) want(n int, wanted bool, now time.Duration) bool {
	r.layers[n].wanted = wanted
	return r.layers[n].active(now)
}

// level returns the number of layers shown, over all tracks.
func (r *recovery) level(now time.Duration) (level int) {
	for n := range r.layers {
		if r.layers[n].active(now) {
			level++
		}
	}
	return level
}

// addOriginal takes a first transmission.
func (r *recovery) addOriginal(id packetID, p *transport.Packet, now time.Duration) {
	l := &r.layers[id.layer]
	l.addOriginal(id.sequence, &r.timer, now)
	l.cache.store(id.sequence, p.Data, p.Class, now)
}

// addRetransmission reports whether the packet is new here. Otherwise it was
// meant for another receiver.
func (r *recovery) addRetransmission(id packetID, p *transport.Packet, now time.Duration) (isNew bool) {
	l := &r.layers[id.layer]
	if l.cache.has(id.sequence, now) {
		return false
	}
	if repaired, ok := l.removeLoss(id.sequence); ok {
		r.timer.observe(repaired, now)
	}
	l.cache.store(id.sequence, p.Data, originalClass(p.Class), now)
	return true
}

// hear takes a message, sent within the subnet if local. It appends to out the
// local retransmissions that answer it, which have no address yet.
func (r *recovery) hear(out []transport.Packet, m message, local bool, now time.Duration) []transport.Packet {
	if m.from == r.election.id {
		return out
	}
	if local && m.claim != nil {
		r.election.hear(*m.claim, r.level(now), now)
	}
	// A local request does not suppress the designated receiver's own, which must
	// still reach the source.
	answers := local && r.election.designated
	for _, id := range m.requests {
		if !r.carries(id) {
			continue
		}
		l := &r.layers[id.layer]
		if !answers {
			l.suppress(id.sequence, &r.timer, now)
		} else if p, ok := l.cache.retransmit(id.sequence, now); ok {
			out = append(out, p)
		}
	}
	return out
}

// decision is what a receiver is to send now.
type decision struct {
	claim    *claim
	requests []packetID    // valid until the next step
	next     time.Duration // when to step again
}

func (r *recovery) step(now time.Duration) (d decision) {
	if r.election.step(now) {
		d.claim = &claim{id: r.election.id, level: r.level(now)}
	}
	r.timer.immediate = r.election.designated

	nextRequest := r.requestAt
	if now >= r.requestAt {
		d.requests, nextRequest = r.dueRequests(now)
	}
	if len(d.requests) > 0 {
		r.requestAt = now + requestInterval
	}
	d.next = min(max(nextRequest, r.requestAt), r.election.nextClaim)
	return d
}

// dueRequests also returns when more may be due.
func (r *recovery) dueRequests(now time.Duration) (due []packetID, next time.Duration) {
	r.due, next = r.due[:0], never
	for n := range r.layers {
		var layerNext time.Duration
		r.due, layerNext = r.layers[n].appendRequests(r.due, n, &r.timer, now, r.maxAge)
		next = min(next, layerNext)
	}
	return r.due, next
}
