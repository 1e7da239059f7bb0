// Package server is the relay. It carries broadcasts from a network with multicast
// to gateways without it, through AMT tunnels, and repairs what the tunnels lose. It
// reads RTP headers and nothing more, so it needs no key.
//
// A packet takes this way:
//
//	network → source → gateway → scheduler (ARQ or PET) → outbox → network
//
// One loop, in loop.go, owns all of the state, in the simulator as on sockets. Only
// sockets.go has goroutines. Times count from the relay's start.
package server

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

// Defaults of the limits.
const (
	DefaultGateways   = 500
	DefaultPerAddress = 16
	DefaultRate       = 20_000_000
)

const (
	// tick is how often the schedulers are asked what is due.
	tick           = 4 * time.Millisecond
	reportInterval = 250 * time.Millisecond
	// gatewayTimeout is how long a gateway may go unheard.
	gatewayTimeout = 12 * time.Second
)

// Config describes a relay. A limit of 0 takes its default.
type Config struct {
	Sessions      []transport.Session // the only broadcasts served
	MaxGateways   int
	MaxPerAddress int // an IPv6 /64 counts as one address
	MaxRate       int // for each gateway, in IP bits a second, repairs included

	// Talks, if set, returns the list that gateways can ask for. It must not block.
	Talks func() []tunnel.Talk

	// Report, if set, is called four times a second. It must not block.
	Report func(Stats)
}

// Stats is the state of a relay. Its counts run from the start.
type Stats struct {
	Gateways int
	Groups   int    // held upstream
	Trouble  string // with the network upstream, in plain words

	Received  uint64 // packets from upstream
	Sent      uint64 // to gateways, of any kind
	SentBytes uint64 // their IP bytes
	Resent    uint64 // packets under ARQ, and elements under LR-PET
	Late      uint64 // the same, given up as they would have come too late
	Capped    uint64 // packets dropped for a gateway's rate cap
	Refused   uint64 // requests to watch that a limit turned away
	Rejected  uint64 // messages that were malformed, unproven or too many
}

func (s *Stats) add(c gatewayCounts) {
	s.Sent += c.sent
	s.SentBytes += c.sentBytes
	s.Resent += c.resent
	s.Late += c.late
	s.Capped += c.capped
}

// Relay is the state of all tunnels. It runs once.
type Relay struct {
	config   Config
	cookies  cookies
	answers  *answerLimit
	gateways gatewayTable
	sources  []*source // one for each session
	shared   schedulerCaches
	out      outbox
	stats    Stats // without the counts of present gateways

	start                time.Time
	nextTick, nextReport time.Duration
}

// New checks c and prepares a relay.
func New(c Config) (*Relay, error) {
	if len(c.Sessions) == 0 {
		return nil, errors.New("a relay needs a session to serve")
	}
	if min(c.MaxGateways, c.MaxPerAddress, c.MaxRate) < 0 || c.MaxRate > wire.MaxRate {
		return nil, errors.New("a relay's limits cannot be negative, nor its rate above 1G")
	}
	for i, session := range c.Sessions {
		if slices.Contains(c.Sessions[:i], session) {
			return nil, fmt.Errorf("%s is named twice: name each broadcast once", session)
		}
	}
	c.MaxRate = cmp.Or(c.MaxRate, DefaultRate)
	gateways := newGatewayTable(cmp.Or(c.MaxGateways, DefaultGateways), cmp.Or(c.MaxPerAddress, DefaultPerAddress))
	return &Relay{config: c, cookies: newCookies(), answers: newAnswerLimit(), gateways: gateways}, nil
}

// forward sends packets from upstream to a source's gateways. Each gateway gets them
// all before the next gets any, which keeps the sender's trains back to back.
func (r *Relay) forward(s *source, received []transport.Packet, now time.Duration) {
	packets := s.ingest(received, r.start)
	if len(packets) == 0 {
		return
	}
	r.stats.Received += uint64(len(packets))
	for _, g := range s.gateways {
		g.forward(packets, now)
		r.out.flushIfFull()
	}
}

// stepGateways drops those that have fallen silent, and sends what is due to the rest.
func (r *Relay) stepGateways(now time.Duration) {
	for _, s := range r.sources {
		for _, g := range slices.Backward(s.gateways) { // so that removing one skips none
			if now-g.lastHeard > gatewayTimeout {
				r.remove(g)
			} else if g.busy() {
				g.step(now)
				r.out.flushIfFull()
			}
		}
	}
}

func (r *Relay) snapshot(now time.Duration) Stats {
	stats := r.stats
	for _, s := range r.sources {
		stats.Gateways += len(s.gateways)
		stats.Groups += s.subscription.groups()
		stats.Trouble = cmp.Or(stats.Trouble, s.trouble(now))
		for _, g := range s.gateways {
			stats.add(g.counts)
		}
	}
	return stats
}
