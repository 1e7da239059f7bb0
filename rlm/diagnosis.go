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

// Troubles. Each says no more than has been measured.
const (
	baseTooFast  = "This link is slower than the base layer. Ask the sender for a lower first rate, or use a faster link."
	pinTooFast   = "This link is slower than the pinned layers. Pin fewer, or let the receiver adapt."
	otherTraffic = "Other traffic is filling this link, so the picture keeps to a share of it."
	flooded      = "Traffic that does not back off is flooding this link. It may be a neighbour's layers, " +
		"or every group, if a switch on the way has no IGMP querier."
	overflowing = "This link drops packets even on the lowest level. It is very slow, or flooded by other traffic."
	// unpruned follows overflowing where the groups come by multicast.
	unpruned = " That may be a neighbour's layers, or every group, if a switch on the way has no IGMP querier."
)

// diagnosis names the cause of congestion that leaving groups does not cure.
type diagnosis struct {
	trouble  string
	fittedAt time.Duration // when the first step was last not known to congest the link
}

// update returns the trouble to report, if any.
func (d *diagnosis) update(s *Situation, p *path, c *congestion) string {
	calm := !c.active && s.Now-c.endedAt > 2*troubleHold
	if calm || !tooSlow(s, p) {
		d.fittedAt = s.Now
	}
	// On so slow a link a packet takes as long as a queue, and episodes come and go.
	lastingShortfall := s.Now-d.fittedAt >= troubleDelay
	switch trouble := diagnose(s, p, c); {
	case lastingShortfall && s.Ladder[0].Layers > 1:
		d.trouble = pinTooFast
	case lastingShortfall:
		d.trouble = baseTooFast
	case trouble != "":
		d.trouble = trouble
	case c.active && d.trouble == otherTraffic && s.onTop():
		d.trouble = ""
	case !c.active && s.Now > c.endedAt+troubleHold:
		d.trouble = ""
	}
	return d.trouble
}

// tooSlow reports whether the first step is held, and is more than the measured capacity.
func tooSlow(s *Situation, p *path) bool {
	first, measured := s.Ladder[0].Rate, p.capacity.measured
	return s.Held.Rate <= first && measured > 0 && measured < scale(first, minBaseHeadroom)
}

// diagnose is for a link that may have room for the first step.
func diagnose(s *Situation, p *path, c *congestion) string {
	if !c.lasting(s.Now) {
		return ""
	}
	onFirst := s.Held.Rate <= s.Ladder[0].Rate
	// A link that is known to have room for what is held must be filled by something else.
	hasRoom := p.capacity.reliable && s.Held.Rate <= scale(p.capacity.low, lightLoad)
	dropping := onFirst && c.overflowing(p)
	switch {
	case hasRoom && p.share.exhausted() && !s.Unicast:
		return flooded
	case dropping && s.Unicast:
		return overflowing
	case dropping:
		return overflowing + unpruned
	case hasRoom && !s.onTop():
		return otherTraffic
	}
	return ""
}
