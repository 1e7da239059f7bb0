package simnet

import (
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/transport"
)

// LinkConfig describes the link from a switch down to a host or another
// switch. The zero value is a perfect link with fast leave.
type LinkConfig struct {
	Down, Up link.Params
	// Leave is how long a group goes on flowing down after the switch hears
	// that its last member has left: 2 s by default in IGMP, 0 with fast leave.
	Leave time.Duration
	// Flood sends every group down, joined or not, as a switch does that has
	// no querier.
	Flood bool
	// NoMulticast carries unicast only.
	NoMulticast bool
	// Routed ends a subnet: packets marked Local do not cross.
	Routed bool
}

// Switch forwards multicast down the links that have members behind them, and
// always up towards the root, as a snooping switch does towards its querier.
type Switch struct {
	net    *Net
	uplink *Link // nil at the root
	ports  []*Link
}

// AddSwitch hangs a new switch below s.
func (s *Switch) AddSwitch(c LinkConfig) *Switch {
	l := s.addLink(c)
	l.lower = &Switch{net: s.net, uplink: l}
	return l.lower
}

// Link returns the link above s, or nil for the root.
func (s *Switch) Link() *Link { return s.uplink }

func (s *Switch) addLink(c LinkConfig) *Link {
	n := s.net
	l := &Link{net: n, id: n.links, config: c, upper: s}
	n.links++
	l.down.init(n, c.Down, l.arriveBelow)
	l.up.init(n, c.Up, func(p *packet) { s.forward(p, l) })
	s.ports = append(s.ports, l)
	return l
}

// forward passes on a packet that came in by a link.
func (s *Switch) forward(p *packet, in *Link) {
	if p.target != nil {
		s.route(p)
		return
	}
	now := s.net.Now()
	for _, l := range s.ports {
		wanted := l.config.Flood || p.trees[0].reaches(l, now) || p.trees[1].reaches(l, now)
		if wanted && l != in && l.carries(p) {
			l.down.send(p)
		}
	}
	if l := s.uplink; l != nil && l != in && l.carries(p) {
		l.up.send(p)
	}
}

func (l *Link) carries(multicast *packet) bool {
	if l.config.Routed && multicast.Local {
		return false
	}
	return !l.config.NoMulticast
}

// route sends a unicast packet down if its target is below s, and otherwise up.
func (s *Switch) route(p *packet) {
	for l := p.target.uplink; l != nil; l = l.upper.uplink {
		if l.upper == s {
			l.down.send(p)
			return
		}
	}
	s.uplink.up.send(p)
}

// Link joins a switch to the host or switch below it.
type Link struct {
	net      *Net
	id       int
	config   LinkConfig
	down, up direction

	upper *Switch
	lower *Switch // one of lower and host is set
	host  *Host
}

// Config returns the link's current configuration.
func (l *Link) Config() LinkConfig { return l.config }

// Set changes the link from now on, and keeps what is in its queues.
func (l *Link) Set(c LinkConfig) {
	l.config = c
	l.down.set(c.Down)
	l.up.set(c.Up)
}

// Down returns the counters of the direction away from the root.
func (l *Link) Down() link.Counters { return l.down.line.Counters(l.net.Now()) }

// Up returns the counters of the direction towards the root.
func (l *Link) Up() link.Counters { return l.up.line.Counters(l.net.Now()) }

// Backlog returns how long the downward queue would take to drain.
func (l *Link) Backlog() time.Duration { return l.down.line.Backlog(l.net.Now()) }

// Tap shows f every packet that comes off the link, at either end. The packet's
// data is shared and must not be changed.
func (l *Link) Tap(f func(p transport.Packet, down bool)) {
	l.down.tap = func(p transport.Packet) { f(p, true) }
	l.up.tap = func(p transport.Packet) { f(p, false) }
}

func (l *Link) arriveBelow(p *packet) {
	if l.host != nil {
		l.host.deliver(p)
	} else {
		l.lower.forward(p, l)
	}
}

// direction is one half of a link.
type direction struct {
	net    *Net
	line   *link.Link[*packet]
	timer  timer
	arrive func(*packet)
	tap    func(transport.Packet)
}

func (d *direction) init(n *Net, p link.Params, arrive func(*packet)) {
	d.net, d.line, d.arrive = n, link.New[*packet](p, n.seeds.Uint64()), arrive
	d.line.OnMark((*packet).marked)
	d.timer.fire = d.flush
}

func (d *direction) set(p link.Params) {
	d.line.Set(d.net.Now(), p)
	d.flush()
}

func (d *direction) send(p *packet) {
	if !d.line.SendPacket(d.net.Now(), p, link.Header{Size: p.size, Class: p.Class, Flow: p.flow}) {
		return
	}
	if !d.timer.pending() || d.line.Reorders() {
		d.flush()
	}
}

// flush hands on what has arrived. A perfect link therefore needs no timer,
// which is what makes many receivers cheap.
func (d *direction) flush() {
	now := d.net.Now()
	for {
		at, ok := d.line.Next()
		if !ok {
			return
		}
		if at > now {
			d.net.schedule(&d.timer, at)
			return
		}
		if p, _, ok := d.line.Receive(now); ok {
			if d.tap != nil {
				d.tap(p.stamped(now))
			}
			d.arrive(p)
		}
	}
}
