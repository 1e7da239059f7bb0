package server

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

var (
	talk, _ = transport.ParseSession(transport.DefaultSession)
	local   = netip.MustParseAddrPort("192.0.2.1:2268")
	origin  = netip.MustParseAddrPort("192.0.2.7:1")
	alice   = netip.MustParseAddrPort("198.51.100.1:1000")
)

// rig is a relay's network, on which a test makes each pass of the loop by hand.
type rig struct {
	transport.Network // never called
	*Relay
	now      time.Duration
	sent     []transport.Packet
	sends    int
	joined   map[transport.Group]bool
	busy     transport.Group // cannot be joined
	sequence wire.Sequence
}

func newRig(t testing.TB, c Config) *rig {
	c.Sessions = []transport.Session{talk}
	r, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	g := &rig{Relay: r, joined: map[transport.Group]bool{}}
	r.attach(&singleNetwork{Network: g})
	return g
}

func (g *rig) Now() time.Time { return time.Unix(0, 0).Add(g.now) }

func (g *rig) Join(group transport.Group) error {
	if group == g.busy {
		return errors.New("the port is busy")
	}
	g.joined[group] = true
	return nil
}

func (g *rig) Leave(group transport.Group) error {
	delete(g.joined, group)
	return nil
}

func (g *rig) Send(packets []transport.Packet) error {
	g.sends++
	for _, p := range packets {
		p.Data = slices.Clone(p.Data)
		g.sent = append(g.sent, p)
	}
	return nil
}

func (g *rig) wait(d time.Duration) {
	for end := g.now + d; g.now < end; g.now += tick {
		g.step(arrivals{}, g.now)
	}
}

func (g *rig) say(from netip.AddrPort, data []byte) {
	g.step(arrivals{tunnels: []transport.Packet{{From: from, To: local, Data: data}}}, g.now)
}

// request returns the relay's query.
func (g *rig) request(from netip.AddrPort) amt.Message {
	g.say(from, (&amt.Message{Type: amt.Request, Nonce: 1, Body: tunnel.RequestExtension(talk)}).Append(nil))
	query, _ := amt.Parse(g.sent[len(g.sent)-1].Data)
	return query
}

func (g *rig) update(from netip.AddrPort, query amt.Message, report igmp.Report) {
	g.say(from, (&amt.Message{Type: amt.Update, MAC: query.MAC, Nonce: query.Nonce, Body: report.Marshal()}).Append(nil))
}

func wanting(group transport.Group, wanted bool) igmp.Report {
	return igmp.Report{Records: []igmp.Record{{Group: group.Addr.Addr(), Wanted: wanted}}}
}

// feedBack sends feedback that wants the base group.
func (g *rig) feedBack(from netip.AddrPort, query amt.Message, f tunnel.Feedback) {
	g.sequence++
	f.Sequence, f.Session = g.sequence, talk
	f.Groups.Add(0)
	report := wanting(talk.RTP(0), true)
	report.Extra = f.Marshal()
	g.update(from, query, report)
}

// publish sends a packet of the base layer.
func (g *rig) publish(size int) {
	data, _ := new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &wire.Packet{Type: wire.LayerType(0), Payload: make([]byte, size)})
	p := transport.Packet{From: origin, To: talk.Addr, Data: data, Time: g.Now()}
	g.step(arrivals{sessions: [][]transport.Packet{{p}}}, g.now)
}

func (g *rig) bytesSent() (total int) {
	for _, p := range g.sent {
		total += len(p.Data)
	}
	return total
}

// remembered returns the entries that the relay has about gateways.
func (g *rig) remembered() int {
	return g.gateways.len() + len(g.gateways.perAddress) + len(g.sources[0].gateways)
}
