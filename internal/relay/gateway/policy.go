package gateway

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// turnaround is what noticing a loss and resending add to a round trip.
	turnaround = 60 * time.Millisecond
	// roundTripTolerance is the share by which the round trip must move to be believed,
	// so that noise changes no scheme.
	roundTripTolerance = 1.0 / 16
	// defaultDelay is how long repairs are worth sending to a gateway whose user says
	// nothing of its playout, such as another relay.
	defaultDelay = 600 * time.Millisecond

	// residualLoss is the share of packets that ARQ's delay lets stay lost.
	residualLoss = 0.002
	// minRetries keeps the delay the same at light losses, which are hard to measure.
	minRetries = 1.6
	// burstAllowance, times the square root of the loss, is the room that repairs need
	// beyond their mean, since losses come unevenly.
	burstAllowance = 0.1

	// repairTime is how long after a loss its repairs may be taking from the budget.
	repairTime = 2 * time.Second
	// losslessHeadroom is the budget at other times, as a factor of the rate that is held.
	// It lets a key frame through at once.
	losslessHeadroom = 8
	// Below minPlannedLoss the rate that is held has next to no room for repairs. The
	// few that a full queue calls for get this factor.
	minPlannedLoss     = 0.02
	congestionHeadroom = 1.15

	// PET is chosen unasked only from this loss up, and then kept down to half of it.
	minPETLoss = 0.04
	// ARQ gives way to LR-PET where it would leave this share of packets lost, and comes
	// back at that over the hysteresis. With two retransmissions, those are losses of 17% and 12%.
	maxARQResidual        = 0.005
	arqResidualHysteresis = 3
	// PET's cost is reckoned for this chance that an element arrives, in PET frames of a
	// usual size. Spare rate goes on protection, up to a factor.
	petChance       = 0.98
	petUsualPackets = 16
	maxPETSpare     = 1.35
	// petHeader is about the bytes of a PET packet that are not stripes.
	petHeader = 95
	// A transmission takes a slot to be collected and one to be sent.
	slotsPerTransmission = 2
	// fullFrameSlots is the delay, in slots, that plain PET adds for its fullest PET frames,
	// which the receiver would take for outliers.
	fullFrameSlots = 0.75
)

// noRepair is the status of a tunnel that repairs nothing.
var noRepair = feedback.Status{Cost: feedback.Cost{Full: 1, Min: 1}}

// repairPolicy turns a receiver's report into what is asked of the relay, and into what
// that will cost the receiver.
type repairPolicy struct {
	configured tunnel.Scheme
	request    tunnel.RepairRequest
	lossy      bool          // enough for PET to be worth its headers
	roundTrip  time.Duration // as last believed
	reported   bool          // by a receiver, ever
	congestion congestionLosses
	petCosts   petCosts
}

// newRepairPolicy starts with the request that stands until there is a report.
func newRepairPolicy(scheme tunnel.Scheme) repairPolicy {
	request := tunnel.RepairRequest{Scheme: tunnel.SoftARQ, Budget: wire.MaxRate, Delay: defaultDelay, Gains: defaultGains()}
	if scheme == tunnel.None {
		request.Scheme = scheme
	}
	return repairPolicy{configured: scheme, request: request}
}

// conditions are what the gateway has measured of the tunnel.
type conditions struct {
	now          time.Duration
	roundTrip    time.Duration // with no queue
	linkQueue    time.Duration
	sinceLoss    time.Duration
	onlyReorders bool // what the receiver takes for loss is not the tunnel's
}

// overhear takes an RTCP packet. Where no receiver reports, as in a relay that is fed by
// another, a description that is not encrypted tells what the layers are worth.
func (p *repairPolicy) overhear(data []byte) {
	if p.reported {
		return
	}
	if c, err := wire.ParseControl(data); err == nil && c.Description != nil {
		p.describe(c.Description)
	}
}

func (p *repairPolicy) describe(d *wire.Description) {
	p.request.Gains = appendGains(p.request.Gains[:0], d)
	p.request.LossSpans = appendLossSpans(p.request.LossSpans[:0], d)
}

// plan renews the request.
func (p *repairPolicy) plan(received *feedback.Report, c conditions) feedback.Status {
	report := *received
	if c.onlyReorders {
		report.Loss, report.Lost = 0, 0
	}
	if (c.roundTrip - p.roundTrip).Abs() > scale(p.roundTrip, roundTripTolerance) {
		p.roundTrip = c.roundTrip
	}
	p.reported = true
	p.congestion.observe(&report, report.Lost > 0 && c.sinceLoss < episodeGap, c.now)
	p.request.Scheme = p.chooseScheme(&report)
	p.request.Budget = report.Budget
	// A receiver adds a standing queue to its delay. If that is the relay's own, telling
	// it so would let the queue grow without end.
	p.request.Delay = min(report.Delay, report.Latency+c.linkQueue)
	p.describe(report.Description)
	switch {
	case p.request.Scheme == tunnel.None:
		return noRepair
	case p.request.Scheme.IsPET():
		return p.planPET(&report)
	}
	p.request.Budget = arqBudget(&report, c.sinceLoss)
	status := planARQ(report.Loss, p.roundTrip)
	status.Delay = max(status.Delay, p.congestion.delay(p.roundTrip, report.Latency, c.now))
	return status
}

// arqBudget returns the rate to ask for. A receiver takes any wait in the relay for a
// queue on its link, so the layers that it holds should wait only to make room for repairs.
func arqBudget(report *feedback.Report, sinceLoss time.Duration) int {
	held := float64(report.Rate)
	switch {
	case sinceLoss > repairTime:
		held *= losslessHeadroom
	case report.Loss < minPlannedLoss:
		held *= congestionHeadroom
	}
	return budgetFor(report, held)
}

// budgetFor returns the report's, raised to a rate as far as the viewer's limit allows.
func budgetFor(report *feedback.Report, rate float64) int {
	budget := max(report.Budget, int(min(rate, wire.MaxRate)))
	if report.MaxRate > 0 {
		return min(budget, report.MaxRate)
	}
	return budget
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(factor * float64(d)) }

// chooseScheme goes by the measurements in docs/design/relay.md. LRPET turns into
// plain PET where it has no time to resend.
func (p *repairPolicy) chooseScheme(report *feedback.Report) tunnel.Scheme {
	if p.configured != tunnel.Auto {
		return p.configured
	}
	threshold := minPETLoss
	if p.lossy {
		threshold /= 2
	}
	p.lossy = report.Loss > threshold

	arqResendsTwice := report.Latency >= 2*p.roundTrip+turnaround
	arqResendsOnce := report.Latency >= p.roundTrip+urgentInterval
	petResends := resendingSlot(report.Latency, p.roundTrip) >= tunnel.MinSlot
	switch {
	case !p.lossy:
		return tunnel.SoftARQ
	case arqResendsTwice && !p.arqFallsShort(report):
		return tunnel.SoftARQ
	case arqResendsOnce && !petResends:
		return tunnel.SoftARQ
	}
	return tunnel.LRPET
}

// arqFallsShort reports whether too much stays lost after every retransmission that fits.
func (p *repairPolicy) arqFallsShort(report *feedback.Report) bool {
	limit := maxARQResidual
	if p.request.Scheme.IsPET() {
		limit /= arqResidualHysteresis
	}
	retransmissions := (report.Latency - turnaround) / max(p.roundTrip, time.Millisecond)
	return math.Pow(report.Loss, float64(1+retransmissions)) > limit
}

func planARQ(loss float64, roundTrip time.Duration) feedback.Status {
	var delay time.Duration
	if loss > 0 {
		transmissions := math.Log(residualLoss) / math.Log(loss)
		delay = scale(roundTrip+turnaround, max(transmissions-1, minRetries)) + turnaround
	}
	cost := (1 + burstAllowance*math.Sqrt(loss)) / (1 - loss)
	return feedback.Status{Repairs: true, Delay: delay, Cost: feedback.Cost{Full: cost, Min: 1}}
}

// resendingSlot returns the longest slot that leaves time for a second transmission.
func resendingSlot(latency, roundTrip time.Duration) time.Duration {
	const transmissions = 2
	spare := latency - roundTrip - transmissions*turnaround
	return min(spare/(transmissions*slotsPerTransmission), tunnel.MaxSlot)
}

// planPET fits slots to the latency. The delay leaves out the first transmission's
// slots, which the receiver measures for itself.
func (p *repairPolicy) planPET(report *feedback.Report) feedback.Status {
	var delay time.Duration
	slot := resendingSlot(report.Latency, p.roundTrip)
	resendable := p.request.Scheme == tunnel.LRPET && slot >= tunnel.MinSlot
	if resendable {
		delay = p.roundTrip + turnaround + slotsPerTransmission*slot
	} else {
		p.request.Scheme = tunnel.PET
		slot = min(max((report.Latency-turnaround)/slotsPerTransmission, tunnel.MinSlot), tunnel.MaxSlot)
		delay = scale(slot, fullFrameSlots)
	}
	p.request.Slot = slot

	// A PET frame's packets grow in number as the square root of its bytes.
	framing := petHeader * math.Sqrt(8/(pet.AspectRatio*slot.Seconds()))
	cost := feedback.Cost{Full: p.petCosts.of(report.Loss, resendable), Min: 1, Framing: framing}
	useful := cost.Of(joinedRate(report), 0, maxPETSpare*cost.Full)
	p.request.Budget = int(min(float64(budgetFor(report, float64(report.Rate))), useful))
	return feedback.Status{Repairs: true, PET: true, Delay: delay, Cost: cost}
}

func joinedRate(report *feedback.Report) (rate float64) {
	for n := range report.Description.Layers() {
		if layer, _ := report.Description.Layer(n); report.Joined[n] {
			rate += float64(layer.Rate)
		}
	}
	return rate
}

// petCosts keeps its latest answer, which is slow to find and seldom changes.
type petCosts struct {
	models     pet.Models
	model      *pet.Model
	resendable bool
	cost       float64
}

// of returns the bytes that PET sends for each byte of a layer.
func (c *petCosts) of(loss float64, resendable bool) float64 {
	model := c.models.Of(petUsualPackets, loss)
	if model != c.model || resendable != c.resendable {
		c.model, c.resendable = model, resendable
		c.cost = model.Cost(petChance, resendable)
	}
	return c.cost
}
