// Package server carries broadcasts from a network with multicast to gateways
// without it, through AMT tunnels, and mends what the tunnels lose. It reads RTP
// headers and nothing more, so it needs no key.
//
// Only serve.go has clocks, goroutines or I/O. Times count from the relay's start.
package server

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/transport"
)

// Defaults of the limits.
const (
	DefaultGateways   = 500
	DefaultPerAddress = 16
	DefaultRate       = 20_000_000
)

const (
	// tick is how often gateways' queues and frames are looked at.
	tick           = 4 * time.Millisecond
	reportInterval = 250 * time.Millisecond
	// silence is how long a gateway may go unheard.
	silence = 12 * time.Second
)

// Config describes a relay. A limit of 0 takes its default.
type Config struct {
	Sessions      []transport.Session // the only broadcasts served
	MaxGateways   int
	MaxPerAddress int // an IPv6 /64 counts as one address
	MaxRate       int // for each gateway, in IP bits a second, repairs included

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

// Relay is the state of all tunnels.
type Relay struct {
	config     Config
	cookies    cookies
	sources    []*source // one for each session
	gateways   map[netip.AddrPort]*gateway
	perAddress map[netip.Prefix]int
	out        outbox
	stats      Stats
	reportAt   time.Duration

	// Shared by all gateways.
	rtp        wire.RTP
	batch      []*packet
	crossovers map[softarq.Model]float64
	models     pet.Models
	encoder    pet.Encoder
}

// New checks c and prepares a relay.
func New(c Config) (*Relay, error) {
	if len(c.Sessions) == 0 {
		return nil, errors.New("a relay needs a session to serve")
	}
	if c.MaxGateways < 0 || c.MaxPerAddress < 0 || c.MaxRate < 0 || c.MaxRate > wire.MaxRate {
		return nil, errors.New("a relay's limits cannot be negative, nor its rate above 1G")
	}
	c.MaxGateways, c.MaxPerAddress = cmp.Or(c.MaxGateways, DefaultGateways), cmp.Or(c.MaxPerAddress, DefaultPerAddress)
	c.MaxRate = cmp.Or(c.MaxRate, DefaultRate)
	r := &Relay{
		config: c, cookies: newCookies(), gateways: map[netip.AddrPort]*gateway{},
		perAddress: map[netip.Prefix]int{}, crossovers: map[softarq.Model]float64{},
	}
	for i, session := range c.Sessions {
		if slices.Contains(c.Sessions[:i], session) {
			return nil, fmt.Errorf("%s is named twice: name each broadcast once", session)
		}
		r.sources = append(r.sources, &source{session: session})
	}
	return r, nil
}

// forward sends packets from upstream to a source's gateways. Each gateway gets them
// all before the next gets any, which keeps trains back to back.
func (r *Relay) forward(f *source, packets []transport.Packet, start time.Time, now time.Duration) {
	r.batch = r.batch[:0]
	for i := range packets {
		if p := f.prepare(&packets[i], packets[i].Time.Sub(start), &r.rtp); p != nil {
			r.batch = append(r.batch, p)
		}
	}
	if r.stats.Received += uint64(len(r.batch)); len(r.batch) == 0 {
		return
	}
	for _, v := range f.gateways {
		v.drain(now)
		for _, p := range r.batch {
			if v.groups.Has(p.group) {
				v.offer(p, now)
			}
		}
		v.step(now)
		r.out.flush()
	}
}

// step does all that is due, and returns when it must next be called.
func (r *Relay) step(now time.Duration) time.Duration {
	for _, f := range r.sources {
		for _, v := range slices.Backward(f.gateways) {
			if now-v.heard > silence {
				r.dismiss(v)
			} else if v.busy() {
				v.step(now)
				r.out.flush()
			}
		}
	}
	if now >= r.reportAt {
		r.reportAt = now + reportInterval
		r.report()
	}
	if len(r.gateways) == 0 {
		return r.reportAt
	}
	return now + tick
}

func (r *Relay) report() {
	if r.config.Report == nil {
		return
	}
	stats := r.stats
	stats.Gateways = len(r.gateways)
	for _, f := range r.sources {
		stats.Groups += f.holding()
		stats.Trouble = cmp.Or(stats.Trouble, f.failure, f.explanation)
	}
	r.config.Report(stats)
}

// outbox gathers datagrams so that they leave back to back.
type outbox struct {
	send    func([]transport.Packet)
	packets []transport.Packet
	memory  []byte
}

// add queues a copy of p, and returns the copy's data.
func (o *outbox) add(p transport.Packet) []byte {
	start := len(o.memory)
	o.memory = append(o.memory, p.Data...)
	p.Data = o.memory[start:]
	o.packets = append(o.packets, p)
	return p.Data
}

func (o *outbox) flush() {
	if len(o.packets) > 0 {
		o.send(o.packets)
		o.packets, o.memory = o.packets[:0], o.memory[:0]
	}
}
