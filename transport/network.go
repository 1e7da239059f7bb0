// Package transport carries the datagrams of a broadcast: it names sessions
// and their groups, and defines the Network that senders and receivers run on.
package transport

import (
	"net/netip"
	"time"
)

// Group is one multicast group and UDP port.
type Group struct {
	Addr   netip.AddrPort
	Source netip.Addr // the only sender to listen to; the zero value admits any
}

// Packet is one UDP datagram.
type Packet struct {
	To    netip.AddrPort
	From  netip.AddrPort // set on receipt
	Data  []byte
	Time  time.Time // of arrival, on the network's clock; set on receipt
	Class uint8     // IPv4 TOS byte or IPv6 traffic class
	// Local keeps a packet that is sent within the subnet, by a hop limit of 1.
	Local bool
	// Mended marks a packet that the network has resent or rebuilt, whose time of
	// arrival therefore says nothing of the path.
	Mended bool
}

// Network is everything a sender or receiver knows of the world, its clock
// included, so the same code runs on sockets, a capture file or a simulation.
//
// One goroutine uses a Network. Only Now and Wake may be called from others.
type Network interface {
	// Now returns the current time. It never steps back.
	Now() time.Time
	// Join starts delivery from g. Joining twice does nothing.
	Join(g Group) error
	// Leave ends delivery from g. Leaving twice does nothing.
	Leave(g Group) error
	// Send transmits packets in order, back to back, and keeps none of them.
	Send(packets []Packet) error
	// Receive waits for packets, the deadline or Wake, whichever is first, and
	// returns what has arrived in order of arrival: possibly nothing. The
	// packets are valid until the next call. A network that has come to its
	// end, such as a capture file, returns io.EOF.
	Receive(deadline time.Time) ([]Packet, error)
	// Wake makes the current or next Receive return at once.
	Wake()
	// Close leaves every group and frees the network's resources.
	Close() error
}
