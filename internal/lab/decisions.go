package lab

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/rlm"
)

const (
	// maxDecisions bounds the decisions kept of an experiment, to about 100 MB.
	// Its receivers have even shares.
	maxDecisions = 2_000_000
	// maxReason bounds a reason's characters, since anyone's controller may give it.
	maxReason = 60
)

// Decision is a controller's answer that differs from its last.
type Decision struct {
	At     time.Duration // from the trial's start
	Budget int           // IP bits a second
	Held   int           // the level when it was asked
	Level  int           // that the budget buys
	Reason string
}

// recordedController logs the decisions of a controller. It also counts changes
// of level, of which samples would miss the brief ones, and times the packets.
type recordedController struct {
	rlm.Controller
	monitor *monitor
	held    int
	last    Decision
}

func (c *recordedController) Observe(a rlm.Arrival) {
	transit := &c.monitor.next.Transit
	transit.Count++
	transit.Sum += a.Time - a.Sent
	c.Controller.Observe(a)
}

func (c *recordedController) Decide(s rlm.Situation) rlm.Decision {
	if c.held > 0 && s.Held.Layers != c.held {
		c.monitor.next.Changes++
	}
	c.held = s.Held.Layers
	d := c.Controller.Decide(s)
	c.record(Decision{At: c.monitor.backend.Now(), Budget: d.Budget, Held: c.held, Level: levelBought(s.Ladder, d.Budget), Reason: d.Reason})
	return d
}

// record keeps a decision that is news. A budget may move at every call, so
// such moves may fill only half of the log.
func (c *recordedController) record(d Decision) {
	major := d.Level != c.last.Level || (d.Reason != c.last.Reason && d.Reason != "")
	minor := d.Budget != c.last.Budget
	c.last = d
	log, room := &c.monitor.ReceiverLog, c.monitor.maxDecisions
	if !major {
		room /= 2
	}
	switch {
	case !major && !minor:
	case len(log.Decisions) >= room:
		log.Unrecorded++
	default:
		if len(d.Reason) > maxReason {
			d.Reason = fmt.Sprintf("%.*s", maxReason, d.Reason)
		}
		log.Decisions = append(log.Decisions, d)
	}
}

// levelBought returns the level of the highest step that a budget covers, or
// else of the first.
func levelBought(ladder []rlm.Step, budget int) int {
	level := ladder[0].Layers
	for _, step := range ladder {
		if step.Rate <= budget {
			level = step.Layers
		}
	}
	return level
}
