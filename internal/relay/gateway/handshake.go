package gateway

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// Only a handshake shows that the relay has restarted or a NAT has moved, so it
	// is repeated this often. A standard relay is spared that while data flows, up to
	// the time that a NAT can be trusted to remember.
	refreshInterval    = time.Second
	maxRefreshInterval = 20 * time.Second

	// An extended Request is repeated until it is answered, and more slowly after a while.
	retryInterval     = 200 * time.Millisecond
	slowRetryInterval = 500 * time.Millisecond
	slowRetryAfter    = 3 * time.Second
	// fallbackAfter is the wait before the relay is addressed as a standard or anycast one.
	fallbackAfter = 900 * time.Millisecond
	// Standard messages are repeated after a random time, whose bound doubles between
	// these (RFC 7450, sections 5.2.3.4.3 and 5.2.3.5.3).
	minBackoff, maxBackoff = time.Second, 16 * time.Second

	// These are the waits before the user is told that no answer comes, or no data.
	noAnswerAfter = 2 * time.Second
	noDataAfter   = 3 * time.Second
	// flowTimeout is the gap after which data no longer counts as flowing.
	flowTimeout = time.Second

	// maxEarlierRequests is how many are remembered beside the latest.
	maxEarlierRequests = 16
	// teardownCopies makes up for there being no acknowledgement.
	teardownCopies = 3
)

// message is one to send.
type message struct {
	to netip.AddrPort
	amt.Message
}

// peer is what the handshake has learned of the relay.
type peer struct {
	extended     bool          // it is a layercast relay, and the rest is set
	maxRate      int           // IP bits a second
	roundTrip    time.Duration // with no queue
	upstreamLoss float64
}

// handshake finds the relay, and keeps its cookie for the gateway's address fresh
// (RFC 7450, section 5.2.3).
type handshake struct {
	named      netip.AddrPort // by the user
	advertised netip.AddrPort // in answer to a Discovery
	relay      netip.AddrPort // whichever of them answered
	session    transport.Session
	random     *rand.Rand

	requests     []request // awaiting an answer, oldest first
	waitingSince time.Duration
	backoff      time.Duration // bounds the next wait between standard messages

	nextRefresh, nextExtended, nextStandard time.Duration

	query         amt.Message // the latest, without its body; Type is 0 before the first
	queryAt       time.Duration
	queryInterval time.Duration // as the relay asks
	extended      bool
	extension     tunnel.QueryExtension
	roundTrip     baseRoundTrip
	lastData      time.Duration
}

type request struct {
	nonce uint32
	at    time.Duration
}

func newHandshake(relay netip.AddrPort, session transport.Session, nonceSeed uint64) handshake {
	return handshake{named: relay, relay: relay, session: session, random: seed.New(nonceSeed)}
}

// open reports whether there is a cookie.
func (h *handshake) open() bool { return h.query.Type == amt.Query }

// standard reports whether the relay has answered without layercast's extensions.
func (h *handshake) standard() bool { return h.open() && !h.extended }

func (h *handshake) flowing(now time.Duration) bool { return h.open() && now-h.lastData < flowTimeout }

func (h *handshake) peer() peer {
	if !h.extended {
		return peer{}
	}
	return peer{extended: true, maxRate: h.extension.MaxRate, roundTrip: h.roundTrip.value(), upstreamLoss: h.extension.UpstreamLoss}
}

// step returns the messages that are due, and when it must next be called.
func (h *handshake) step(now time.Duration) (messages []message, next time.Duration) {
	if len(h.requests) == 0 {
		if now >= h.nextRefresh && h.mayPostpone(now) {
			h.nextRefresh = now + refreshInterval
		}
		if now < h.nextRefresh {
			return nil, h.nextRefresh
		}
		h.begin(now)
	}
	if now >= h.nextExtended {
		messages = h.appendExtended(messages, now)
	}
	if now >= h.nextStandard {
		messages = h.appendStandard(messages, now)
	}
	return messages, min(h.nextExtended, h.nextStandard)
}

// begin starts a handshake of the kind that the relay is known to take, or else of both.
func (h *handshake) begin(now time.Duration) {
	h.waitingSince, h.backoff = now, minBackoff
	h.requests = []request{{h.random.Uint32(), now}}
	switch {
	case h.extended:
		h.nextExtended, h.nextStandard = now, never
	case h.standard():
		h.nextExtended, h.nextStandard = never, now
	default:
		h.nextExtended, h.nextStandard = now, now+fallbackAfter
	}
}

// appendExtended repeats the nonce unless the relay is known to be layercast's. A new one
// tells which request an answer is to, but Linux's relay honours only the latest.
func (h *handshake) appendExtended(messages []message, now time.Duration) []message {
	if h.extended && now > h.waitingSince {
		h.requests = append(lastOf(h.requests, maxEarlierRequests), request{h.random.Uint32(), now})
	}
	h.nextExtended = now + retryInterval
	if now-h.waitingSince > slowRetryAfter {
		h.nextExtended = now + slowRetryInterval
	}
	return h.appendRequests(messages, h.nonce(), tunnel.RequestExtension(h.session))
}

// appendStandard serves a relay that refuses the extension, or whose address is one for discovery.
func (h *handshake) appendStandard(messages []message, now time.Duration) []message {
	if !h.open() || now > h.waitingSince {
		messages = append(messages, message{h.named, amt.Message{Type: amt.Discovery, Nonce: h.nonce()}})
	}
	h.nextStandard = now + minBackoff + scale(h.backoff-minBackoff, h.random.Float64())
	h.backoff = min(2*h.backoff, maxBackoff)
	return h.appendRequests(messages, h.nonce(), nil)
}

// nonce returns that of the latest request.
func (h *handshake) nonce() uint32 { return h.requests[len(h.requests)-1].nonce }

// mayPostpone reports whether a standard relay can be spared a handshake for now.
func (h *handshake) mayPostpone(now time.Duration) bool {
	return !h.extended && h.flowing(now) && now-h.queryAt < h.queryInterval
}

// appendRequests appends one for each address at which the relay may be.
func (h *handshake) appendRequests(messages []message, nonce uint32, body []byte) []message {
	m := amt.Message{Type: amt.Request, Nonce: nonce, MLD: h.session.Addr.Addr().Is6(), Body: body}
	messages = append(messages, message{h.relay, m})
	if h.advertised.IsValid() && h.advertised != h.relay {
		messages = append(messages, message{h.advertised, m})
	}
	return messages
}

func lastOf[T any](s []T, n int) []T { return s[max(len(s)-n, 0):] }

// requestOf returns the request that a message answers.
func (h *handshake) requestOf(m *amt.Message) (request, bool) {
	for _, r := range h.requests {
		if r.nonce == m.Nonce {
			return r, true
		}
	}
	return request{}, false
}

func (h *handshake) handleAdvertisement(m *amt.Message, from netip.Addr) {
	_, answers := h.requestOf(m)
	routable := !m.Relay.IsMulticast() && !m.Relay.IsUnspecified()
	if !answers || !routable || from != h.named.Addr() {
		return
	}
	advertised := netip.AddrPortFrom(m.Relay, h.named.Port())
	if advertised != h.advertised && advertised != h.relay {
		h.nextStandard, h.backoff = 0, minBackoff // it has not been asked yet
	}
	h.advertised = advertised
}

// handleQuery reports whether a query answers a request. If it shows that a NAT has
// moved the gateway, the teardowns stop the data that still goes to the old port.
func (h *handshake) handleQuery(m *amt.Message, from netip.Addr, at time.Duration) (teardowns []message, ok bool) {
	asked, answers := h.requestOf(m)
	fromRelay := from == h.relay.Addr() || from == h.advertised.Addr()
	if !answers || !fromRelay {
		return nil, false
	}
	query, err := igmp.ParseGeneralQuery(m.Body)
	if err != nil {
		return nil, false
	}
	if m.Gateway != h.query.Gateway {
		teardowns = h.teardowns()
	}
	if from != h.relay.Addr() {
		h.relay = h.advertised
	}
	h.query = *m
	h.query.Body = nil // the network's memory
	h.queryAt = at
	h.queryInterval = min(query.Interval, maxRefreshInterval)
	h.extension, h.extended = tunnel.ParseQueryExtension(query.Extra)
	h.roundTrip.add(at - asked.at)
	h.requests = nil
	h.nextRefresh = at + refreshInterval
	return teardowns, true
}

// acceptData reports whether a Data message is from the relay, and if so records its time.
func (h *handshake) acceptData(from netip.Addr, at time.Duration) bool {
	if from != h.relay.Addr() {
		return false
	}
	h.lastData = at
	return true
}

// updates puts reports in messages that have the cookie.
func (h *handshake) updates(reports []igmp.Report) (messages []message) {
	for _, report := range reports {
		update := amt.Message{Type: amt.Update, MAC: h.query.MAC, Nonce: h.query.Nonce, Body: report.Marshal()}
		messages = append(messages, message{h.relay, update})
	}
	return messages
}

// teardowns returns the messages that end the tunnel, if the relay has offered that.
func (h *handshake) teardowns() []message {
	if !h.query.Gateway.IsValid() {
		return nil
	}
	teardown := amt.Message{Type: amt.Teardown, MAC: h.query.MAC, Nonce: h.query.Nonce, Gateway: h.query.Gateway}
	return slices.Repeat([]message{{h.relay, teardown}}, teardownCopies)
}

// trouble says why no data comes, or returns "".
func (h *handshake) trouble(now time.Duration) string {
	unanswered := len(h.requests) > 0 && now-h.waitingSince > noAnswerAfter
	switch {
	case h.flowing(now):
	case unanswered && h.lastData > 0:
		return fmt.Sprintf("The relay at %s has stopped answering. The link to it has stalled or failed, or it is no longer running.", h.named)
	case unanswered:
		return fmt.Sprintf("The relay at %s does not answer. Check its address, that it is running, and that firewalls admit UDP port %d.",
			h.named, h.named.Port())
	case h.extended && !h.extension.Served:
		return fmt.Sprintf("The relay at %s does not serve %s. Check the session's address, or have it named on the relay's command line.",
			h.named, h.session)
	case h.query.Limited:
		return fmt.Sprintf("The relay at %s takes no more viewers, in all or from this address. Waiting for a place.", h.named)
	case h.open() && h.lastData == 0 && now > noDataAfter:
		return fmt.Sprintf("The relay at %s answers, but hears nothing of %s. Check that the sender is running, and that its multicast reaches the relay.",
			h.named, h.session)
	}
	return ""
}
