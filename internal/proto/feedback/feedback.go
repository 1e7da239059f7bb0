// Package feedback connects a receiver to a network that repairs losses itself,
// as the tunnel to a relay does. The receiver reports what it holds, and plans
// around what the network says that repair will cost.
package feedback

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Path is such a network. It marks what it has repaired with Packet.Mended.
type Path interface {
	// Feedback is called about fifty times a second while a sender is heard. It
	// must not keep the report.
	Feedback(*Report) Status
}

// Report is what a receiver tells its path.
type Report struct {
	Description *wire.Description
	Joined      [wire.MaxLayers]bool // by layer, over all tracks
	Budget      int                  // IP bits a second that the link is thought to carry
	Loss        float64              // share of first transmissions lost, to plan for
	Rate        int                  // of what is held, in IP bits a second on the link
	MaxRate     int                  // the viewer's own limit, or 0
	Lost        int                  // packets of the layers since the last report, congestion's included
	Queue       time.Duration        // that the latest packet met
	// Delay is how long after its quickest arrival a packet is played now, and
	// Latency the most that this may become.
	Delay, Latency time.Duration
}

// Status is the path's answer.
type Status struct {
	// Repairs is false if the path turns out to be a plain one. The receiver then
	// relies on parity groups.
	Repairs bool
	// Delay is the playout delay that repair needs.
	Delay time.Duration

	Cost
	// MaxRate is a cap of the path's own, in IP bits a second, or 0.
	MaxRate int
	// UpstreamLoss is the share of packets that are lost before the path, which only
	// parity groups can repair.
	UpstreamLoss float64

	// StandardRelay says that the relay is not layercast's, and IgnoresLeaves that it has
	// gone on sending a group which was left. That can last for minutes.
	StandardRelay, IgnoresLeaves bool

	// PET says that the layers are rebuilt from packets of the path's own, and so
	// all come as repaired. Only those packets then show what the link is like.
	PET bool

	// The rest is news since the last call, and valid until the next.
	Packets  []PETPacket
	Repaired int // lost PET packets that turned out not to be needed
	Overhead int // bytes that crossed the link beyond those delivered
}

// Cost is the rate that layers take on a path.
type Cost struct {
	Header int // bytes added to every packet
	// Full is the bits on the link for each bit of a layer that is repaired in full,
	// and Min the same for a top layer that is worth having with less.
	Full, Min float64
	// Framing times the square root of a rate is what PET's headers add to it.
	Framing float64
}

// Of returns the rate on the link of layers with so many bits and packets a second,
// for a factor from Min to Full.
func (c Cost) Of(bits, packets, factor float64) float64 {
	if c.Framing > 0 {
		return factor*bits + c.Framing*math.Sqrt(factor*bits)
	}
	return factor * (bits + 8*float64(c.Header)*packets)
}

// PETPacket is one packet of a PET frame.
type PETPacket struct {
	Age  time.Duration // since it arrived
	Size int           // IP bytes, less the Header
	Lost int           // how many are missing just before it
	// It left so long after a timestamp of a layer, which is the oldest in its frame.
	Layer     int
	Timestamp uint32
	Lag       time.Duration
}
