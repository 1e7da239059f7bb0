package rlm

import "time"

const (
	// troubleDelay is how long congestion must last to be reported: until even a
	// slow leave would have cured it.
	troubleDelay = maxLeaveLatency + time.Second
	// troubleHold is how long a link must be clear for a trouble to be over.
	troubleHold = 3 * time.Second
	// minBaseHeadroom is the capacity that the first step needs, over its own rate,
	// for Ethernet headers and RTCP.
	minBaseHeadroom = 1.05
)

// Troubles.
const (
	baseTooFast    = "This link is slower than the base layer. Ask the sender for a lower first rate, or use a faster link."
	pinTooFast     = "This link is slower than the pinned layers. Pin fewer, or let the receiver adapt."
	stillCongested = "The link stays congested after leaving layers: a neighbour or other traffic is filling it, " +
		"or a switch on the way has no IGMP querier. Holding back until it clears."
)

// diagnosis names the cause of congestion that leaving groups does not cure.
type diagnosis struct {
	trouble string
}

// update returns the trouble to report, if any.
func (d *diagnosis) update(s *Situation, p *path, c *congestion) string {
	if trouble := diagnose(s, p, c); trouble != "" {
		d.trouble = trouble
	} else if !c.active && s.Now > c.endedAt+troubleHold {
		d.trouble = ""
	}
	return d.trouble
}

func diagnose(s *Situation, p *path, c *congestion) string {
	if !c.active || s.Now-c.startedAt < troubleDelay {
		return ""
	}
	first := s.Ladder[0]
	onFirst := s.Held.Rate <= first.Rate
	measured := p.capacity.measured
	tooSlow := onFirst && measured > 0 && measured < scale(first.Rate, minBaseHeadroom)
	switch {
	case tooSlow && first.Layers > 1:
		return pinTooFast
	case tooSlow:
		return baseTooFast
	case c.shed, onFirst, s.Held.Rate <= p.fairShare():
		return stillCongested
	}
	return ""
}
