package server

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

// queryInterval lets a standard gateway lose one handshake and not time out.
const queryInterval = 5 * time.Second

// handleMessage takes a datagram from a gateway.
func (r *Relay) handleMessage(p *transport.Packet, now time.Duration) {
	m, err := amt.Parse(p.Data)
	if err != nil || !r.dispatch(p, &m, now) {
		r.stats.Rejected++
	}
}

// dispatch reports whether a message was accepted.
func (r *Relay) dispatch(p *transport.Packet, m *amt.Message, now time.Duration) bool {
	switch m.Type {
	case amt.Discovery:
		if first, asks := tunnel.ParseTalksRequest(m.Body); asks && r.config.Talks != nil {
			return r.reply(p, &amt.Message{Type: amt.Query, Nonce: m.Nonce, Body: tunnel.MarshalTalks(r.config.Talks(), first)}, now)
		}
		return p.To.IsValid() && r.reply(p, &amt.Message{Type: amt.Advertisement, Nonce: m.Nonce, Relay: p.To.Addr()}, now)
	case amt.Request:
		return r.reply(p, r.query(p.From, m, now), now)
	case amt.Update:
		return r.cookies.valid(p.From, m, now) && r.handleUpdate(p, m.Body, now)
	case amt.Teardown:
		if !r.cookies.valid(m.Gateway, m, now) {
			return false
		}
		if g := r.gateways.find(m.Gateway); g != nil {
			r.remove(g)
		}
		return true
	}
	return false
}

// reply answers an address that may be forged. A layercast gateway pads its request to
// the size of the answer, and so is answered even while a flood takes up the limit.
func (r *Relay) reply(to *transport.Packet, m *amt.Message, now time.Duration) bool {
	data := m.Append(nil)
	if len(data) > len(to.Data) && !r.answers.allow(to.From.Addr(), now) {
		return false
	}
	r.out.add(transport.Packet{From: to.To, To: to.From, Data: data})
	return true
}

// query returns the answer to a Request.
func (r *Relay) query(from netip.AddrPort, request *amt.Message, now time.Duration) *amt.Message {
	session, named := tunnel.ParseRequestExtension(request.Body) // a standard request names none
	extension := tunnel.QueryExtension{Served: !named, MaxRate: r.config.MaxRate}
	if s := r.sourceOfSession(session); s != nil {
		extension.Served, extension.UpstreamLoss = true, s.loss.share()
	}
	query := igmp.GeneralQuery{MLD: request.MLD, Interval: queryInterval, Extra: extension.Marshal()}
	return &amt.Message{
		Type:    amt.Query,
		Nonce:   request.Nonce,
		MAC:     r.cookies.issue(from, request.Nonce, now),
		Limited: r.gateways.find(from) == nil && !r.gateways.hasRoom(from),
		Gateway: from,
		Body:    query.Marshal(),
	}
}

// handleUpdate takes a membership report from a gateway that has proved its address.
func (r *Relay) handleUpdate(p *transport.Packet, body []byte, now time.Duration) bool {
	g := r.gateways.find(p.From)
	if g != nil && !g.allowUpdate(now) {
		return false
	}
	report, err := igmp.ParseReport(body)
	if err != nil {
		return false
	}
	f, hasFeedback := tunnel.ParseFeedback(report.Extra)

	var s *source
	switch {
	case hasFeedback:
		s = r.sourceOfSession(f.Session)
	case g != nil:
		s = g.source
	default:
		// A host's report may begin with groups of its own, such as mDNS's.
		for i := 0; s == nil && i < len(report.Records); i++ {
			s = r.sourceOfRecord(&report.Records[i])
		}
	}
	if s == nil {
		return false
	}
	if g != nil && g.source != s {
		r.remove(g)
		g = nil
	}
	if g == nil {
		if !r.gateways.hasRoom(p.From) {
			r.stats.Refused++
			return true
		}
		g = r.add(p, s, firstNumber(f.Acks.Newest, now))
	}

	before := g.groups
	if hasFeedback {
		g.handleFeedback(&f, now)
	} else {
		g.handleRecords(report.Records, now)
	}
	s.changeGroups(before, g.groups)
	if g.groups.Len() == 0 {
		r.remove(g)
	}
	return true
}

// sourceOfSession returns the source that serves a session, or nil. Failing an exact
// match, either side may leave out the sender's address.
func (r *Relay) sourceOfSession(session transport.Session) (found *source) {
	for _, s := range r.sources {
		if s.session == session {
			return s
		}
		if found == nil && s.session.Addr == session.Addr && s.admits(session.Source) {
			found = s
		}
	}
	return found
}

// sourceOfRecord returns the source whose base group is closest below a record's, or nil.
func (r *Relay) sourceOfRecord(record *igmp.Record) (found *source) {
	closest := wire.MaxGroups
	for _, s := range r.sources {
		if n, ok := s.groupOf(record); ok && n < closest {
			found, closest = s, n
		}
	}
	return found
}

// add admits the sender of an update as a gateway.
func (r *Relay) add(update *transport.Packet, s *source, firstNumber uint16) *gateway {
	g := newGateway(gatewayConfig{
		addr: update.From, local: update.To, source: s, maxRate: r.config.MaxRate,
		firstNumber: firstNumber, out: &r.out, caches: &r.shared,
	})
	r.gateways.add(g)
	s.add(g)
	return g
}

func (r *Relay) remove(g *gateway) {
	r.stats.add(g.counts)
	r.gateways.remove(g)
	g.source.remove(g)
}
