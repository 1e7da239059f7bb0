package strategy

import (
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
}

// NewRelayed returns the strategy.
func NewRelayed(adaptation *ReceiverDriven, path feedback.Path) *Relayed {
	return &Relayed{ReceiverDriven: adaptation, path: path}
}

// Decide implements Strategy.
func (r *Relayed) Decide(in *Situation) Decision {
	d := r.decide(in, ladder.Path{Repairs: r.status.Repairs, Cost: r.status.Cost, MaxRate: r.status.MaxRate})
	r.report = r.feedback(in)
	r.status = r.path.Feedback(&r.report)
	if r.status.Repairs {
		d.Timing.Repair = r.status.Delay
	}
	d.Path = &r.status
	return d
}
