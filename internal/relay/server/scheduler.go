package server

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

// A scheduler decides what to send to one gateway, and when, so that the layers and
// their repair stay within the gateway's budget. It is told the state of the path,
// and changes nothing but itself.
type scheduler interface {
	// add takes a packet of a layer.
	add(p *packet, state path) decision
	// step returns what has become due.
	step(state path) decision
	// settle tells whether one of the scheduler's messages arrived, at most once.
	settle(sent content, arrived bool, state path)
	// busy reports whether step may have anything to do.
	busy() bool
}

// decision is a scheduler's answer, valid until its next call.
type decision struct {
	send         []transmission // back to back
	resent, late int            // for Stats
}

// transmission is one Data message.
type transmission struct {
	message []byte
	class   uint8
	repair  bool
	content content
}

// content is what a scheduler needs to know of a message when its fate is told.
type content struct {
	packet *packet   // under ARQ
	frame  *petFrame // under PET
	index  int       // of the message in that frame
}

// schedulerCaches is what the schedulers of all gateways share, since it is slow to compute.
type schedulerCaches struct {
	crossovers softarq.Crossovers
	models     pet.Models
	encoder    pet.Encoder
}

// path is the state of one tunnel at one moment. A scheduler reads what it points to.
type path struct {
	now     time.Duration
	request *tunnel.RepairRequest
	gains   []float64 // the values of the request's
	groups  *wire.GroupSet
	rates   *layerRates

	loss         float64
	roundTrip    time.Duration // smoothed, with queues
	minRoundTrip time.Duration // with none
	overhead     int           // bytes of IP and UDP header on each message

	budget  int     // IP bits a second
	ahead   float64 // bytes sent beyond what the budget has covered so far
	capRoom float64 // bytes that the relay's rate cap still allows; the last message may pass it
}

// size returns the IP bytes of a message.
func (p *path) size(message []byte) int { return len(message) + p.overhead }

// spend accounts for a message.
func (p *path) spend(message []byte) {
	size := float64(p.size(message))
	p.ahead += size
	p.capRoom -= size
}

// arrival returns when a message sent now would count as arriving. The playout
// delay is on top of the quickest transit, so only the queue adds to now.
func (p *path) arrival() time.Duration { return p.now + max(p.roundTrip-p.minRoundTrip, 0) }

// deadline returns the arrival after which a layer's packet is worthless: when its own
// frame is played, or the last that may be predicted from it.
func (p *path) deadline(layer int, captured time.Duration) time.Duration {
	return captured + p.request.Delay + p.request.LossSpan(layer)
}
