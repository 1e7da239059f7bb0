package gateway

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// Only a handshake shows that the relay has restarted or a NAT has moved, so it
	// is repeated this often. A plain relay is spared that while data flows, up to
	// the time that a NAT can be trusted to remember.
	refreshInterval = time.Second
	longestRefresh  = 20 * time.Second
	retryInterval   = 200 * time.Millisecond
	// unanswered is the wait before the viewer is told, and retries slow down.
	unanswered = 3 * time.Second
	// suspicion is the wait before the relay is addressed as a plain or anycast one.
	suspicion = 900 * time.Millisecond
)

type sendFunc func(to netip.AddrPort, m *amt.Message)

// handshake keeps a relay's proof of the gateway's address fresh.
type handshake struct {
	named, relay netip.AddrPort // as the user gave it, and as it answered
	advertised   netip.AddrPort
	session      transport.Session
	random       *rand.Rand

	requests []request // awaiting an answer, oldest first
	asking   time.Duration
	next     time.Duration

	query    amt.Message // the latest, without its body; Type is 0 before the first
	answered time.Duration
	interval time.Duration
	ours     bool // it is a layercast relay
	welcome  tunnel.QueryExtension
	trips    []time.Duration // the latest round trips
	flowed   time.Duration   // when data last came
}

type request struct {
	nonce uint32
	at    time.Duration
}

func (h *handshake) open() bool { return h.query.Type == amt.Query }

// step sends a request when one is due, and returns when it must next be called.
func (h *handshake) step(now time.Duration, send sendFunc) time.Duration {
	const maxRequests = 16
	if now < h.next {
		return h.next
	}
	if len(h.requests) == 0 {
		if h.open() && !h.ours && now-h.flowed < refreshInterval && now-h.answered < h.interval {
			h.next = now + refreshInterval
			return h.next
		}
		h.asking = now
	}
	m := amt.Message{Type: amt.Request, Nonce: h.random.Uint32(), MLD: h.session.Addr.Addr().Is6(), Body: tunnel.RequestExtension(h.session)}
	h.requests = append(h.requests[max(len(h.requests)-maxRequests, 0):], request{m.Nonce, now})
	send(h.relay, &m)
	if h.advertised.IsValid() && h.advertised != h.relay {
		send(h.advertised, &m)
	}
	if now-h.asking > suspicion && !h.ours {
		// The relay may refuse padding, or its address may be one for discovery.
		m.Body = nil
		send(h.relay, &m)
		if h.advertised.IsValid() && h.advertised != h.relay {
			send(h.advertised, &m)
		}
		send(h.named, &amt.Message{Type: amt.Discovery, Nonce: m.Nonce})
	}
	if h.next = now + retryInterval; now-h.asking > unanswered {
		h.next = now + refreshInterval/2
	}
	return h.next
}

// take reports whether a message is a query that answers a request.
func (h *handshake) take(m *amt.Message, from netip.Addr, at time.Duration, send sendFunc) bool {
	const maxTrips = 12
	i := slices.IndexFunc(h.requests, func(r request) bool { return r.nonce == m.Nonce })
	if i < 0 {
		return false
	}
	if m.Type == amt.Advertisement && from == h.named.Addr() && !m.Relay.IsMulticast() && !m.Relay.IsUnspecified() {
		h.advertised = netip.AddrPortFrom(m.Relay, h.named.Port())
		return false
	}
	query, err := igmp.ParseGeneralQuery(m.Body)
	if err != nil || m.Type != amt.Query || from != h.relay.Addr() && from != h.advertised.Addr() {
		return false
	}
	if h.open() && m.Gateway != h.query.Gateway {
		h.tearDown(send) // a NAT has moved, and the old port still gets the data
	}
	if from != h.relay.Addr() {
		h.relay = h.advertised
	}
	h.query, h.answered, h.interval = *m, at, min(query.Interval, longestRefresh)
	h.query.Body = nil
	h.welcome, h.ours = tunnel.ParseQueryExtension(query.Extra)
	h.trips = append(h.trips[max(len(h.trips)-maxTrips, 0):], at-h.requests[i].at)
	h.requests, h.next = nil, at+refreshInterval
	return true
}

func (h *handshake) tearDown(send sendFunc) {
	const copies = 3 // nothing acknowledges it
	for i := 0; i < copies && h.query.Gateway.IsValid(); i++ {
		send(h.relay, &amt.Message{Type: amt.Teardown, MAC: h.query.MAC, Nonce: h.query.Nonce, Gateway: h.query.Gateway})
	}
}

// roundTrip returns the least of late, which is that with no queue.
func (h *handshake) roundTrip() time.Duration { return slices.Min(h.trips) }

func (h *handshake) trouble(now time.Duration) string {
	switch {
	case now-h.flowed < refreshInterval && h.open():
	case len(h.requests) > 0 && now-h.asking > unanswered-refreshInterval:
		return fmt.Sprintf("The relay at %s does not answer. Check its address, that it is running, and that firewalls admit UDP port %d.",
			h.named, h.named.Port())
	case h.ours && !h.welcome.Served:
		return fmt.Sprintf("The relay at %s does not serve %s. Check the session's address, or have it named on the relay's command line.",
			h.named, h.session)
	case h.query.Limited:
		return fmt.Sprintf("The relay at %s takes no more viewers, in all or from this address. Waiting for a place.", h.named)
	case h.open() && h.flowed == 0 && now > unanswered:
		return fmt.Sprintf("The relay at %s answers, but hears nothing of %s. Check that the sender is running, and that its multicast reaches the relay.",
			h.named, h.session)
	}
	return ""
}
