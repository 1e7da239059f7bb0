package strategy

import (
	"cmp"

	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/receiver/internal/ladder"
)

// Relayed adapts as ReceiverDriven does, on a path that repairs losses itself. It
// tells the path of each decision, and makes the next at the costs that it hears.
type Relayed struct {
	*ReceiverDriven
	path   feedback.Path
	report feedback.Report
	status feedback.Status
	climb  carefulClimb
}

// NewRelayed returns the strategy.
func NewRelayed(adaptation *ReceiverDriven, path feedback.Path) *Relayed {
	return &Relayed{ReceiverDriven: adaptation, path: path}
}

// Decide implements Strategy.
func (r *Relayed) Decide(in *Situation) Decision {
	if r.status.StandardRelay {
		r.limitClimb(in)
	}
	d := r.decide(in, ladder.Path{
		Repairs: r.status.Repairs, UpstreamLoss: r.status.UpstreamLoss, Cost: r.status.Cost, MaxRate: r.status.MaxRate,
	})
	r.report = r.feedback(in, &d)
	r.status = r.path.Feedback(&r.report)
	if r.status.Repairs {
		d.Timing.Repair = max(d.Timing.Repair, r.status.Delay)
		d.Timing.Retransmits = true
	}
	if r.status.UpstreamLoss > 0 && !r.canUseParity() {
		d.Trouble = cmp.Or(d.Trouble, upstreamTrouble)
	}
	if r.status.IgnoresLeaves && r.control.Congested {
		d.Trouble = leavesTrouble
	}
	d.Path = &r.status
	return d
}

// limitClimb lowers the situation's limit on the rate.
func (r *Relayed) limitClimb(in *Situation) {
	r.climb.observe(r.held.Step().Layers, r.control.Congested, in.Now)
	limit := r.climb.limit(r.plan.steps, r.status.IgnoresLeaves, in.Now)
	if limit > 0 && (in.MaxLoad == 0 || limit < in.MaxLoad) {
		in.MaxLoad = limit
	}
}

const upstreamTrouble = "Packets are lost before they reach the relay. Only parity can repair that, " +
	"and the talk has none, or --repair or --latency rules it out."

const leavesTrouble = "The relay goes on sending layers that were left, and the link is full. " +
	"That can last four minutes. Next time, set --max-rate below the link's rate."

func (r *Relayed) canUseParity() bool {
	return r.plan.planner.Scheme != planner.None && r.plan.planner.Epochs(r.stream.Description().Layout) > 0
}

// feedback returns a decision as the path is told it.
func (r *Relayed) feedback(in *Situation, d *Decision) feedback.Report {
	report := feedback.Report{
		Description: r.stream.Description(), Budget: r.control.Budget, Rate: d.Rate, MaxRate: in.Choice.MaxRate,
		Loss: r.tunnelLoss(), Queue: r.stream.Queue(), Delay: r.stream.Delay(), Latency: r.plan.planner.Latency,
	}
	if report.MaxRate > 0 {
		report.Budget = min(report.Budget, report.MaxRate)
	}
	for layer, option := range r.options {
		report.Joined[layer] = option != nil
	}
	for _, fate := range in.Fates {
		if fate.Lost {
			report.Lost++
		}
	}
	return report
}

// tunnelLoss returns the part of the measured loss that the path can repair. PET's own
// packets, from which the loss is then measured, lose nothing upstream.
func (r *Relayed) tunnelLoss() float64 {
	loss := r.plan.conditions.channel.Loss
	if r.status.PET {
		return loss
	}
	return max(loss-r.status.UpstreamLoss, 0)
}
