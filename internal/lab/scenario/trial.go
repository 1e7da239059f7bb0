package scenario

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// Trial is one network and what happens on it.
type Trial struct {
	Label  string  // the swept value as people write it; empty without a sweep
	Value  float64 // the same in bits a second, percent, milliseconds or a count; in a league, its place
	Pinned int     // the level that a league's trial pins, or 0

	Seed     uint64
	Duration time.Duration
	Skip     time.Duration // the start, which summaries leave out

	Nodes        []Node // the root switch first, and parents before children
	Broadcasts   []Broadcast
	ReceiverSets []ReceiverSet
	Flows        []Flow
}

// Root is the index of the switch that senders and cross traffic start from.
const Root = 0

// Node is a switch or a host, with the link that leads down to it.
type Node struct {
	Name   string
	Parent int // index of a switch; meaningless for the root
	Switch bool
	Trace  string  // the name of its link's trace, if it has one
	Phases []Phase // by time, the first at 0
}

// Phase is the state of a link from some time on.
type Phase struct {
	At time.Duration
	simnet.LinkConfig
}

// Broadcast is one sender.
type Broadcast struct {
	Name           string
	Table          string // the name of the table that it comes from
	Node           int
	Relay          int    // the node of its relay, or 0 if nobody needs one
	Codec          string // as in sender.Config
	Rates          []int
	Start          time.Duration
	Still          time.Duration // how long it holds its first picture
	SourceSpecific bool
	IPv6           bool
	Parity         bool
	ECN            bool
	NetworkDriven  bool
}

// ReceiverSet is the receivers of one table, alike but for when they start.
type ReceiverSet struct {
	Name      string
	Broadcast int // of its first member; the others' are alike
	Members   []Member

	Adapt, Repair string // keys of Adapters and Repairs
	Relay         string // a key of Tunnels, or empty for multicast
	Layers        int
	MaxRate       int
	Latency       time.Duration
}

// Member is one receiver.
type Member struct {
	Node      int
	Broadcast int
	Start     time.Duration
}

// Flow is cross traffic between two hosts.
type Flow struct {
	Name     string
	TCP      bool
	From, To int
	simnet.Cross
}

// Repairs maps the values of the repair key to schemes.
var Repairs = map[string]receiver.Repair{
	"hybrid": receiver.RepairHybrid, "fec": receiver.RepairFEC,
	"equal": receiver.RepairEqual, "none": receiver.RepairNone,
}

// Tunnels maps the values of the relay key to the ways that a relay repairs.
var Tunnels = map[string]tunnel.Scheme{
	"auto": tunnel.Auto, "plain": tunnel.None, "oldest-first": tunnel.OldestFirst,
	"soft-arq": tunnel.SoftARQ, "pet": tunnel.PET, "lr-pet": tunnel.LRPET,
}

// Adapters maps the values of the adapt key to controllers.
var Adapters = map[string]func(seed uint64) rlm.Controller{
	"fast":    func(uint64) rlm.Controller { return rlm.NewFast() },
	"classic": rlm.NewClassic,
}

// At returns the state of the node's link at a time.
func (n *Node) At(at time.Duration) simnet.LinkConfig {
	config := n.Phases[0].LinkConfig
	for _, phase := range n.Phases {
		if phase.At <= at {
			config = phase.LinkConfig
		}
	}
	return config
}

// Limited reports whether the node's link ever has a queue.
func (n *Node) Limited() bool {
	return slices.ContainsFunc(n.Phases, func(p Phase) bool { return p.Down.Queues() })
}

// ReceiverCount counts the members of all sets.
func (t *Trial) ReceiverCount() int {
	count := 0
	for _, set := range t.ReceiverSets {
		count += len(set.Members)
	}
	return count
}

// Path lists a node and those above it, the root apart: one for each link that
// a broadcast crosses to reach it.
func (t *Trial) Path(node int) []int {
	var path []int
	for ; node != Root; node = t.Nodes[node].Parent {
		path = append(path, node)
	}
	return path
}

// Offered returns the mean bits a second that the node's link could carry from
// one time until a later one. It is +Inf if there is ever no limit.
func (n *Node) Offered(from, to time.Duration) float64 {
	bits, end := 0.0, to
	for i := len(n.Phases) - 1; end > from; i-- {
		phase := &n.Phases[i]
		if phase.At >= end {
			continue
		}
		if phase.Down.MeanRate() == 0 {
			return math.Inf(1)
		}
		begin := max(phase.At, from)
		bits += float64(phase.Down.RateBetween(begin, end)) * (end - begin).Seconds()
		end = begin
	}
	return bits / (to - from).Seconds()
}

// Offered is that of the narrowest link above a node.
func (t *Trial) Offered(node int, from, to time.Duration) float64 {
	narrowest := math.Inf(1)
	for _, n := range t.Path(node) {
		narrowest = min(narrowest, t.Nodes[n].Offered(from, to))
	}
	return narrowest
}

// Disturbed returns when a receiver last has something new to adapt to: its
// own start, its broadcast's, or a change to a link above it.
func (t *Trial) Disturbed(m Member) time.Duration {
	last := max(m.Start, t.Broadcasts[m.Broadcast].Start)
	for _, n := range t.Path(m.Node) {
		phases := t.Nodes[n].Phases
		last = max(last, phases[len(phases)-1].At)
	}
	return last
}

// Addr returns the IPv4 address of a host.
func (t *Trial) Addr(node int) netip.Addr {
	v4, _ := t.addresses(node)
	return v4
}

// addresses returns those that simnet gives a host when the nodes are added in order.
func (t *Trial) addresses(node int) (v4, v6 netip.Addr) {
	hosts := 0
	for _, n := range t.Nodes[:node+1] {
		if !n.Switch {
			hosts++
		}
	}
	return simnet.Addresses(hosts)
}

// The first broadcast has the default session, 239.255.42.1:5004, and the others follow it.
const (
	firstSessionID = 42
	sessionPort    = 5004
)

// Session returns the address of broadcast b.
func (t *Trial) Session(b int) transport.Session {
	broadcast, id := t.Broadcasts[b], firstSessionID+byte(b)
	v4, v6 := t.addresses(broadcast.Node)
	var group, source netip.Addr
	switch {
	case broadcast.IPv6 && broadcast.SourceSpecific:
		group, source = netip.AddrFrom16([16]byte{0xff, 0x35, 12: 0x80, 13: id, 15: 1}), v6
	case broadcast.IPv6:
		group = netip.AddrFrom16([16]byte{0xff, 0x15, 12: 0x80, 13: id, 15: 1})
	case broadcast.SourceSpecific:
		group, source = netip.AddrFrom4([4]byte{232, 255, id, 1}), v4
	default:
		group = netip.AddrFrom4([4]byte{239, 255, id, 1})
	}
	return transport.Session{Addr: netip.AddrPortFrom(group, sessionPort), Source: source}
}
