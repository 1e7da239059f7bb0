package nlm

import (
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// designatedShare is the most of a layer's rate that a designated receiver
	// resends. In a large subnet nearly every packet is lost by someone.
	designatedShare = 1.25
	// requestInterval is the least time between one receiver's requests.
	requestInterval = 5 * time.Millisecond

	never = time.Duration(math.MaxInt64 / 2)
)

// Talk is the network-driven broadcast that a receiver follows.
type Talk struct {
	SSRC        uint32
	From        netip.Addr
	Description *wire.Description
	Patience    time.Duration // how long a lost packet is worth asking for
	Passive     bool          // nothing is to be sent, as when replaying a capture
}

// Receiver is the Network of a viewer. It sorts the one group's packets by
// layer, and does nothing more until it is told to follow a talk.
type Receiver struct {
	transport.Network
	channels
	start time.Time

	talk     Talk
	layers   []layer // nil while no talk is followed
	asker    asker
	election election
	askAt    time.Duration

	in, out []transport.Packet
	due     []request
}

// NewReceiver wraps a network.
func NewReceiver(network transport.Network, session transport.Session, random *rand.Rand) *Receiver {
	return &Receiver{
		Network: network, channels: channelsOf(session), start: network.Now(),
		asker: asker{random: random, roundTrip: firstRoundTrip}, election: election{id: random.Uint32(), random: random},
	}
}

// Unwrap implements feedback.Wrapper.
func (r *Receiver) Unwrap() transport.Network { return r.Network }

func (r *Receiver) now() time.Duration { return r.Now().Sub(r.start) }

// Follow starts to repair a talk. Under any-source multicast that opens further
// ports of the group already joined, and the network sees no join.
func (r *Receiver) Follow(t Talk) error {
	r.talk, r.layers = t, nil
	for n := range t.Description.Layers() {
		l, _ := t.Description.Layer(n)
		interval := t.Description.Layout.Period / time.Duration(max(l.Packets, 1))
		r.layers = append(r.layers, layer{arrivals: newArrivals(max(interval, time.Microsecond)), cache: newCache(l.Rate, designatedShare)})
	}
	r.election.outranks = r.now()
	r.election.wait(r.now())
	return r.each(r.Join)
}

// Stop undoes Follow, if that was called.
func (r *Receiver) Stop() error {
	if r.layers == nil {
		return nil
	}
	r.layers = nil
	return r.each(r.Leave)
}

func (r *Receiver) each(change func(transport.Group) error) error {
	return errors.Join(change(r.repairs), change(r.requests), change(r.localRepairs), change(r.localRequests))
}

// Following reports whether a talk is followed.
func (r *Receiver) Following() bool { return r.layers != nil }

// Show reports whether enough of a layer arrives for it to be shown. Repair is
// asked for only while that is so and the layer is wanted.
func (r *Receiver) Show(n int, wanted bool) bool {
	r.layers[n].wanted = wanted
	return wanted && r.layers[n].showing(r.now())
}

// Designated reports whether this receiver repairs its subnet.
func (r *Receiver) Designated() bool { return r.Following() && r.election.designated }

// Receive returns each layer's packets as if they had come to its own group.
func (r *Receiver) Receive(deadline time.Time) ([]transport.Packet, error) {
	if r.Following() && !r.talk.Passive {
		if next := r.act(r.now()); next < deadline.Sub(r.start) {
			deadline = r.start.Add(next)
		}
	}
	packets, err := r.Network.Receive(deadline)
	r.in, r.out = r.in[:0], r.out[:0]
	for _, p := range packets {
		if r.take(&p, p.Time.Sub(r.start)) {
			r.in = append(r.in, p)
		}
	}
	r.send()
	return r.in, err
}

// take reports whether a packet is to be passed on, and rewrites it if so.
func (r *Receiver) take(p *transport.Packet, at time.Duration) bool {
	switch p.To {
	case r.session.Addr:
	case r.repairs.Addr, r.localRepairs.Addr:
		p.Mended = true
	case r.requests.Addr, r.localRequests.Addr:
		if r.Following() {
			r.hear(parseMessage(p.Data, r.talk.SSRC), p.To == r.localRequests.Addr, at)
		}
		return false
	default:
		return true
	}
	h, ok := headerOf(p.Data)
	if !ok {
		return true
	}
	original := p.To == r.session.Addr
	p.To = r.session.RTP(h.layer).Addr
	if h.layer >= len(r.layers) || h.ssrc != r.talk.SSRC {
		return original
	}
	l, class := &r.layers[h.layer], p.Class
	switch {
	case !original && l.cache.has(h.sequence, at):
		return false // it was for another receiver
	case !original:
		l.repaired(h.sequence, &r.asker, at)
		p.From, class = netip.AddrPortFrom(r.talk.From, p.From.Port()), max(class, classStep)-classStep
	case p.From.Addr() == r.talk.From:
		l.original(h.sequence, &r.asker, at)
	default:
		return true
	}
	l.cache.keep(h.sequence, p.Data, class, at)
	return true
}

func (r *Receiver) hear(m message, local bool, now time.Duration) {
	if m.from == r.election.id {
		return
	}
	if m.claim != nil && local {
		r.election.hear(*m.claim, r.level(now), now)
	}
	for _, q := range m.requests {
		if q.layer >= len(r.layers) {
			continue
		}
		l := &r.layers[q.layer]
		// Another's request serves for this one, but a local request must still
		// be taken to the source by the designated receiver.
		if local && r.election.designated {
			r.out = l.cache.resend(r.out, transport.Packet{To: r.localRepairs.Addr, Local: true}, q.sequence, now)
			continue
		}
		if ahead := int16(q.sequence - l.highest); ahead > 0 && ahead <= mostOverdue {
			l.miss(q.sequence, &r.asker, now) // the other has noticed first
		}
		if i := l.find(q.sequence); i >= 0 {
			r.asker.asked(&l.missing[i], now)
		}
	}
}

func (r *Receiver) level(now time.Duration) (level int) {
	for i := range r.layers {
		if l := &r.layers[i]; l.wanted && l.showing(now) {
			level++
		}
	}
	return level
}

// act sends the requests and claims that are due, and returns when more will be.
func (r *Receiver) act(now time.Duration) (next time.Duration) {
	r.out = r.out[:0]
	if r.election.due(now) {
		r.post(r.localRequests, message{claim: &claim{level: r.level(now)}})
	}
	r.asker.eager = r.election.designated
	next = r.askAt
	if now >= r.askAt {
		next, r.due = never, r.due[:0]
		for n := range r.layers {
			var due time.Duration
			r.due, due = r.layers[n].ask(r.due, n, &r.asker, now, r.talk.Patience)
			next = min(next, due)
		}
		if len(r.due) > 0 {
			r.askAt = now + requestInterval
			if r.election.designated && !r.session.Source.IsValid() {
				r.post(r.requests, message{requests: r.due})
			} else {
				r.post(r.localRequests, message{requests: r.due})
			}
		}
	}
	r.send()
	return min(max(next, r.askAt), r.election.next)
}

func (r *Receiver) post(to transport.Group, m message) {
	m.from = r.election.id
	if data, err := m.marshal(r.talk.SSRC); err == nil {
		r.out = append(r.out, transport.Packet{To: to.Addr, Data: data, Local: to == r.localRequests, Class: requestClass})
	}
}

// requestClass ranks requests with the descriptions, above every layer.
const requestClass = wire.ControlDSCP << 2

// send ignores failure: a host that may not send can still watch.
func (r *Receiver) send() {
	if len(r.out) > 0 && !r.talk.Passive {
		_ = r.Send(r.out)
	}
}
