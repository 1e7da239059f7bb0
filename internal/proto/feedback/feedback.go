// Package feedback joins a receiver to a network that mends losses itself, as the
// tunnel to a relay does. The receiver says what it wants, and plans around what
// the network says that mending will take.
package feedback

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// Path is such a network. It marks what it has mended with Packet.Mended.
type Path interface {
	transport.Network
	// Steer is called about fifty times a second while a sender is heard. It
	// must not keep the demand.
	Steer(*Demand) Status
}

// Demand is what a receiver wants of its path.
type Demand struct {
	Description *wire.Description
	Joined      [wire.MaxLayers]bool // by layer, over all tracks
	Budget      int                  // IP bits a second that the link is thought to carry
	Loss        float64              // share of first transmissions lost, to plan for
	// Delay is how long after its quickest arrival a packet is played now, and
	// Latency the most that this may become.
	Delay, Latency time.Duration
}

// Status is the path's answer.
type Status struct {
	// Mending is false if the path turns out to be a plain one. The receiver then
	// relies on parity groups.
	Mending bool
	// Delay is the playout delay that mending needs.
	Delay time.Duration

	Price
	// MostRate is a cap of the path's own, in IP bits a second, or 0.
	MostRate int

	// Framed says that the layers are rebuilt from packets of the path's own, and so
	// all come mended. Only those packets then show what the link is like.
	Framed bool

	// The rest is news since the last call, and valid until the next.
	Carriers []Carrier
	Repaired int // lost carriers that turned out not to be needed
	Overhead int // bytes that crossed the link beyond those delivered
}

// Price is what layers cost on a path.
type Price struct {
	Header int // bytes added to every packet
	// Mended is the bits on the link for each bit of a layer that is mended in full,
	// and Least the same for a top layer that is worth having with less.
	Mended, Least float64
	// Framing times the square root of a rate is what a framed path's headers add to it.
	Framing float64
}

// Of returns the rate on the link of layers with so many bits and packets a second,
// for a cost from Least to Mended.
func (p Price) Of(bits, packets, cost float64) float64 {
	if p.Framing > 0 {
		return cost*bits + p.Framing*math.Sqrt(cost*bits)
	}
	return cost * (bits + 8*float64(p.Header)*packets)
}

// Carrier is one of a framed path's own packets.
type Carrier struct {
	Age  time.Duration // since it arrived
	Size int           // IP bytes, less the Header
	Lost int           // how many are missing just before it
	// It left so long after a timestamp of a layer, which is the oldest in its frame.
	Layer     int
	Timestamp uint32
	Lag       time.Duration
}

// Explainer is a network that can say in plain words why nothing arrives.
type Explainer interface {
	Trouble() string
}
