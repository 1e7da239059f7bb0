package rlm

// fast is the default controller. It measures the path, and leaves each decision to the
// part that suits the link: the climber while that is steady, the tracker while it varies.
type fast struct {
	path        path
	climber     climber
	tracker     tracker
	slowTracker slowTracker // sets the tracker's budget for simulcast
	started     bool
}

// NewFast returns the default controller. It finds the right level in seconds,
// from queueing delay and the spacing of packets, and mostly without loss.
func NewFast() Controller { return &fast{path: path{variability: newVariability(), share: newShare()}} }

func (f *fast) Observe(a Arrival) { f.path.observe(a) }

func (f *fast) Decide(s Situation) Decision {
	p := &f.path
	if !f.started {
		f.started, f.climber = true, newClimber(p, s.Held.Rate)
		p.capacity.restartSettling(s.Now)
	}
	p.update(&s, f.climber.congestion.ownOverload(s.Now))
	c := &f.climber.congestion
	p.share.update(s.Now, p.queue.long, c.active && p.full(), c.overflowing(p))

	f.slowTracker.observe(&s, p)

	// Neighbours that change level can look like a radio's stalls, but leave the capacity steady.
	crowded := s.Simulcast && p.capacity.reliable
	if p.variability.variable(s.Now) && !crowded {
		// What experiments have shown no longer holds, and probes may be late, not lost.
		f.climber, p.probes = newClimber(p, s.Held.Rate), probeMeter{arrivedAt: p.probes.arrivedAt}
		d := f.tracker.decide(&s, p)
		if s.Simulcast {
			d.Budget = f.slowTracker.budget(&s, p)
		}
		return d
	}
	d := f.climber.decide(&s)
	p.probes.update(s.Clock, d.Probe)
	return d
}
