package simnet

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/ecn"
	"github.com/layercast/layercast/transport"
)

// reportLatency is how long Linux takes to send a join or a leave.
const reportLatency = 12 * time.Millisecond

// packet is a datagram in transit. Every link and host shares the one copy.
type packet struct {
	transport.Packet
	route
	size int // IP bytes

	target  *Host  // for unicast
	arrived func() // if set, takes the packet in place of the target's program
}

// route is what a host's packets to one address have in common.
type route struct {
	from netip.AddrPort
	flow uint16 // as a link tells flows apart

	// For multicast, who wants it: from any source, and from this one.
	trees   [2]*tree
	sockets [2]*sockets
}

// unwanted reports whether a host's multicast would reach nobody but by flooding.
func (r *route) unwanted(sender *Host) bool {
	for i, t := range r.trees {
		if t == nil || t.all.open(sender.net.Now()) || r.sockets[i].has(sender) {
			return false
		}
	}
	return true
}

// marked returns a copy for the branch whose queue marks it.
func (p *packet) marked() *packet {
	marked := *p
	marked.Class |= ecn.CE
	return &marked
}

func (p *packet) stamped(now time.Duration) transport.Packet {
	stamped := p.Packet
	stamped.Time = epoch.Add(now)
	return stamped
}

// treeKey leaves out the port, which switches do not see.
type treeKey struct{ group, source netip.Addr }

// tree is what the switches know of one group, indexed by link.
type tree struct {
	branches []branch
	all      branch // their sum, which is open if any is
}

type branch struct {
	members int           // behind the link
	until   time.Duration // when the last leave takes effect
}

func (b *branch) open(now time.Duration) bool { return b.members > 0 || now < b.until }

func (t *tree) reaches(l *Link, now time.Duration) bool {
	return l.id < len(t.branches) && t.branches[l.id].open(now)
}

// sockets records which hosts have joined a group and port, indexed by link.
type sockets struct{ joined []bool }

func (s *sockets) has(h *Host) bool {
	return h.uplink.id < len(s.joined) && s.joined[h.uplink.id]
}

func (n *Net) lookUp(g transport.Group) (*tree, *sockets) {
	return entry(n.trees, treeKey{g.Addr.Addr(), g.Source}), entry(n.sockets, g)
}

func entry[K comparable, V any](m map[K]*V, key K) *V {
	if m[key] == nil {
		m[key] = new(V)
	}
	return m[key]
}

// element returns a pointer to element i, and grows the slice to have one.
func element[T any](s *[]T, i int) *T {
	if i >= len(*s) {
		*s = append(*s, make([]T, i+1-len(*s))...)
	}
	return &(*s)[i]
}

// setMember joins or leaves at the host at once, and at each switch above it
// when the report gets there. Reports are delayed, but never queued or lost.
func (h *Host) setMember(g transport.Group, member bool) {
	n := h.net
	t, s := n.lookUp(g)
	if s.has(h) == member {
		return
	}
	*element(&s.joined, h.uplink.id) = member
	at := n.Now() + reportLatency
	for l := h.uplink; l != nil && !l.config.NoMulticast; l = l.upper.uplink {
		at += l.config.Up.Delay
		n.At(at, func() {
			b := element(&t.branches, l.id)
			if member {
				b.members++
				t.all.members++
			} else {
				b.members--
				b.until = n.Now() + l.config.Leave
				t.all.members--
				t.all.until = max(t.all.until, b.until)
			}
		})
	}
}
