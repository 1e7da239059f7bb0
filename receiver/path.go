package receiver

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/repair"
	"github.com/layercast/layercast/internal/steer"
	"github.com/layercast/layercast/internal/wire"
)

// path is the receiver's side of a network that mends losses itself. With any
// other network it does nothing.
type path struct {
	network steer.Path // nil for a plain network
	demand  steer.Demand
	status  steer.Status
	planned steer.Status // what the ladder was planned for
}

func (p *path) settled() bool {
	return p.status.Mending == p.planned.Mending && math.Abs(p.status.Cost-p.planned.Cost) <= 0.03*p.planned.Cost
}

func (p *path) steer(s *stream, u *subscriber) {
	if p.network == nil {
		return
	}
	p.demand = steer.Demand{
		Description: s.description, Budget: u.decision.Budget, Congested: u.decision.Congested,
		Loss: u.conditions.Channel.Loss, Delay: s.playout.delay(), Latency: u.config.Latency,
	}
	if u.choice.MaxRate > 0 {
		p.demand.Budget = min(p.demand.Budget, u.choice.MaxRate)
	}
	for n := range s.layers {
		p.demand.Joined[n] = s.layers[n].joined
	}
	p.status = p.network.Steer(&p.demand)
}

// plan returns a track's ladder, at what each step costs on this path.
func (p *path) plan(planner *repair.Planner, track *wire.Track, layout wire.Layout, c repair.Conditions) []repair.Step {
	if p.status.Mending {
		c.Channel = repair.Channel{} // no parity is needed
	}
	steps := planner.Plan(track, layout, c)
	for i := range steps {
		steps[i].Rate = int(min(float64(steps[i].Rate)*max(p.status.Cost, 1), wire.MaxRate))
	}
	return steps
}

// repairDelay returns the playout delay that repair needs.
func (p *path) repairDelay(planner *repair.Planner, layout wire.Layout, c repair.Channel) time.Duration {
	if p.status.Mending {
		return p.status.Delay
	}
	if epochs := planner.Epochs(layout); epochs > 0 && c.Loss > 0 {
		return layout.Horizon(epochs - 1)
	}
	return 0
}
