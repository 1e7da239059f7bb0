package nlm

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// messageClass ranks requests and claims with the descriptions, above every layer.
const messageClass = wire.ControlDSCP * classStep

// Talk is the network-driven broadcast that a receiver follows.
type Talk struct {
	SSRC        uint32
	From        netip.Addr
	Description *wire.Description
	Patience    time.Duration // how long a lost packet is worth requesting
	Passive     bool          // nothing is to be sent, as when replaying a capture
}

// Receiver is the Network of a receiver. It sorts the one group's packets by
// layer, and does nothing more until it is told to follow a talk.
type Receiver struct {
	transport.Network
	channels
	start    time.Time
	talk     Talk
	recovery recovery
	parser   wire.HeaderParser

	in, out []transport.Packet
}

// NewReceiver wraps a network.
func NewReceiver(network transport.Network, session transport.Session, random *rand.Rand) *Receiver {
	return &Receiver{Network: network, channels: channelsOf(session), start: network.Now(), recovery: newRecovery(random)}
}

// Unwrap implements feedback.Wrapper.
func (r *Receiver) Unwrap() transport.Network { return r.Network }

func (r *Receiver) now() time.Duration { return r.Now().Sub(r.start) }

// Follow starts to repair a talk. Under any-source multicast that opens further
// ports of the group already joined, and the network sees no join.
//
// An error means that some of those ports could not be opened. The talk is
// followed all the same, with the repairs that the others bring.
func (r *Receiver) Follow(t Talk) error {
	r.talk = t
	r.recovery.start(t.Description, t.Patience, r.now())
	return r.eachChannel(r.Join)
}

// Stop undoes Follow, if that was called.
func (r *Receiver) Stop() error {
	if !r.Following() {
		return nil
	}
	r.recovery.stop()
	return r.eachChannel(r.Leave)
}

func (r *Receiver) eachChannel(change func(transport.Group) error) error {
	return errors.Join(change(r.repairs), change(r.requests), change(r.localRepairs), change(r.localRequests))
}

// Following reports whether a talk is followed.
func (r *Receiver) Following() bool { return r.recovery.started() }

// Show reports whether enough of a layer arrives for it to be shown. Repair is
// requested only while that is so and the layer is wanted.
func (r *Receiver) Show(n int, wanted bool) bool { return r.recovery.want(n, wanted, r.now()) }

// Designated reports whether this receiver repairs its subnet.
func (r *Receiver) Designated() bool { return r.Following() && r.recovery.election.designated }

// participates reports whether this receiver sends requests and repairs.
func (r *Receiver) participates() bool { return r.Following() && !r.talk.Passive }

// Receive returns each layer's packets as if they had come to its own group.
func (r *Receiver) Receive(deadline time.Time) ([]transport.Packet, error) {
	if r.participates() {
		d := r.recovery.step(r.now())
		r.sendMessages(d)
		if d.next < deadline.Sub(r.start) {
			deadline = r.start.Add(d.next)
		}
	}
	packets, err := r.Network.Receive(deadline)
	r.in = r.in[:0]
	for _, p := range packets {
		if r.take(&p) {
			r.in = append(r.in, p)
		}
	}
	r.flush()
	return r.in, err
}

// take reports whether a packet is to be passed on, and rewrites it if so.
func (r *Receiver) take(p *transport.Packet) (passOn bool) {
	switch {
	case p.To == r.session.Addr:
		r.takeOriginal(p)
	case IsRepair(r.session, p.To):
		return r.takeRetransmission(p)
	case p.To == r.requests.Addr, p.To == r.localRequests.Addr:
		r.takeMessage(p)
		return false
	}
	return true
}

func (r *Receiver) takeOriginal(p *transport.Packet) {
	id, ssrc, ok := identify(&r.parser, p.Data)
	if !ok {
		return
	}
	p.To = r.session.RTP(id.layer).Addr
	fromSender := ssrc == r.talk.SSRC && p.From.Addr() == r.talk.From
	if fromSender && r.recovery.carries(id) {
		r.recovery.addOriginal(id, p, p.Time.Sub(r.start))
	}
}

// takeRetransmission makes a repair look like the sender's own packet, whoever
// has sent it.
func (r *Receiver) takeRetransmission(p *transport.Packet) (passOn bool) {
	id, ssrc, ok := identify(&r.parser, p.Data)
	if !ok || ssrc != r.talk.SSRC || !r.recovery.carries(id) {
		return false
	}
	p.To = r.session.RTP(id.layer).Addr
	p.From = netip.AddrPortFrom(r.talk.From, p.From.Port())
	p.Mended = true
	return r.recovery.addRetransmission(id, p, p.Time.Sub(r.start))
}

func (r *Receiver) takeMessage(p *transport.Packet) {
	if !r.participates() {
		return
	}
	local := p.To == r.localRequests.Addr
	first := len(r.out)
	r.out = r.recovery.hear(r.out, parseMessage(p.Data, r.talk.SSRC), local, p.Time.Sub(r.start))
	for i := first; i < len(r.out); i++ {
		r.out[i].To = r.localRepairs.Addr
		r.out[i].Local = true
	}
}

func (r *Receiver) sendMessages(d decision) {
	if d.claim != nil {
		r.queue(r.localRequests, message{claim: d.claim})
	}
	if len(d.requests) > 0 {
		to := r.localRequests
		// Nobody but the source can send to a source-specific group.
		if r.Designated() && !r.session.Source.IsValid() {
			to = r.requests
		}
		r.queue(to, message{requests: d.requests})
	}
	r.flush()
}

func (r *Receiver) queue(to transport.Group, m message) {
	m.from = r.recovery.election.id
	if data, err := m.marshal(r.talk.SSRC); err == nil {
		r.out = append(r.out, transport.Packet{To: to.Addr, Data: data, Local: to == r.localRequests, Class: messageClass})
	}
}

// flush ignores failure: a host that may not send can still watch.
func (r *Receiver) flush() {
	if len(r.out) > 0 {
		_ = r.Send(r.out)
	}
	r.out = r.out[:0]
}
