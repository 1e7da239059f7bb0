// Package steer joins a receiver to a network that mends losses itself, as the
// tunnel to a relay does. The receiver says what it wants, and plans around what
// the network says that mending will take.
package steer

import (
	"time"

	"github.com/layercast/layercast/internal/wire"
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
	Congested   bool                 // mending more would deepen a queue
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
	// Cost is the bits on the link for each bit of a layer, from 1 up: tunnel
	// headers, and if the path is mending, its repairs.
	Cost float64
}

// Explainer is a network that can say in plain words why nothing arrives.
type Explainer interface {
	Trouble() string
}
