package rlm

import (
	"math/rand/v2"
	"time"
)

// Constants of the protocol, as its authors' simulator has them.
const (
	leastJoinInterval = 5 * time.Second
	mostJoinInterval  = 60 * time.Second
	joinBackoff       = 2
	joinRelaxation    = 0.75
	firstDetection    = 5 * time.Second
	firstDeviation    = 2 * time.Second
	detectionGain     = 0.25
)

// One threshold serves experiments and the steady state alike. The simulator
// fails an experiment on a single loss, yet bears a steady 25% for ever.
const (
	lossThreshold = 0.10
	leastPackets  = 10
	lossSpan      = time.Second
	// outage is a silence that counts as loss, which no sequence gap would show.
	outage = 2 * time.Second
)

type classicState int

const (
	steady      classicState = iota
	hysteresis               // loss seen; waiting for another's experiment to end
	measurement              // judging whether the loss lasts
	dropped                  // waiting for a leave to take effect
)

// classic is the protocol of McCanne, Jacobson and Vetterli.
type classic struct {
	random *rand.Rand
	losses lossHistory
	heard  time.Duration // arrival of the latest packet

	level  int
	levels []classicLevel // indexed by level; 0 is unused

	state      classicState
	stateUntil time.Duration
	stateStart Tally
	joinAt     time.Duration

	// How long congestion takes to show, and the deviation of that.
	detection, deviation time.Duration
}

type classicLevel struct {
	interval time.Duration // mean wait before trying it
	seen     time.Duration // when anyone last tried it
	trial    time.Duration // the last try that could explain loss here
}

// never is longer ago than anything counts as recent.
const never = -time.Hour

// NewClassic returns the controller of McCanne, Jacobson and Vetterli's
// "Receiver-driven Layered Multicast", with its timers drawn from seed. It
// adds a layer about every 14 seconds and learns only from loss.
func NewClassic(seed uint64) Controller {
	return &classic{random: rand.New(rand.NewPCG(seed, 0)), detection: firstDetection, deviation: firstDeviation}
}

func (c *classic) Observe(a Arrival) { c.heard = a.Time }

func (c *classic) Decide(s Situation) Decision {
	top := 0
	for _, step := range s.Ladder {
		top = max(top, step.Layers)
	}
	for len(c.levels) < top+2 {
		c.levels = append(c.levels, classicLevel{interval: leastJoinInterval, seen: never, trial: never})
	}
	c.losses.record(s.Now, s.All)
	if c.level == 0 {
		c.level = max(s.Held.Layers, 1)
		c.enter(&s, steady)
		c.drawJoinTimer(s.Now)
	}
	c.level = min(c.level, top)

	if k := s.Heard; k > 0 && k <= top {
		c.levels[k].seen = s.Now
		if k > c.level {
			c.levels[k].trial = s.Now
		}
	}
	c.advance(&s)

	d := Decision{Congested: c.state != steady}
	if s.Now >= c.joinAt {
		if c.level < top && c.mayJoin(s.Now) {
			c.level++
			c.levels[c.level].seen, c.levels[c.level].trial = s.Now, s.Now
			d.Announce = c.level
		}
		c.drawJoinTimer(s.Now)
	}
	for _, step := range s.Ladder {
		if d.Budget = step.Rate; step.Layers >= c.level {
			break
		}
	}
	return d
}

func (c *classic) advance(s *Situation) {
	expired := s.Now >= c.stateUntil
	switch c.state {
	case steady:
		if c.lossy(s, c.losses.last(lossSpan)) {
			c.onLoss(s)
		} else if expired {
			l := &c.levels[c.level]
			l.interval = max(time.Duration(float64(l.interval)*joinRelaxation), leastJoinInterval)
			c.enter(s, steady)
		}
	case hysteresis:
		if expired {
			c.enter(s, measurement)
		}
	case measurement:
		if c.lossy(s, s.All.since(c.stateStart)) {
			c.drop(s)
		} else if expired {
			c.enter(s, steady)
		}
	case dropped:
		if expired {
			c.enter(s, steady)
		}
	}
}

func (c *classic) lossy(s *Situation, packets Tally) bool {
	return s.Now-c.heard > outage || packets.total() >= leastPackets && packets.Lost >= 3 && packets.share() > lossThreshold
}

// onLoss blames the highest recent experiment, whoever made it.
func (c *classic) onLoss(s *Situation) {
	blamed := len(c.levels) - 1
	for blamed > 0 && !c.recent(s.Now, c.levels[blamed].trial) {
		blamed--
	}
	if blamed > 0 {
		interval := min(c.levels[blamed].interval*joinBackoff, mostJoinInterval)
		for k := blamed; k < len(c.levels); k++ {
			c.levels[k].interval = max(c.levels[k].interval, interval)
		}
	}
	switch blamed {
	case c.level:
		took := s.Now - c.levels[blamed].trial
		c.deviation += time.Duration(detectionGain * float64((took-c.detection).Abs()-c.deviation))
		c.detection += time.Duration(detectionGain * float64(took-c.detection))
		c.drop(s)
		return
	case c.level + 1:
		c.drawJoinTimer(s.Now)
	}
	if c.recent(s.Now, c.levels[c.level].trial) {
		c.enter(s, measurement)
	} else {
		c.enter(s, hysteresis)
	}
}

func (c *classic) drop(s *Situation) {
	c.level = max(c.level-1, 1)
	c.enter(s, dropped)
	c.drawJoinTimer(s.Now)
}

func (c *classic) enter(s *Situation, state classicState) {
	deviations := 1.5
	if state == measurement {
		deviations += float64(c.level) / 2
	}
	// A slow leave, and the loss window after it, must have passed.
	wait := max(c.detection+time.Duration(deviations*float64(c.deviation)), slowLeave+lossSpan+historyStep)
	c.state, c.stateUntil, c.stateStart = state, s.Now+wait, s.All
}

func (c *classic) recent(now, then time.Duration) bool { return now-then < c.detection+2*c.deviation }

// mayJoin holds an experiment back while one at or below this level is in
// progress, as its loss would be blamed on the wrong layer.
func (c *classic) mayJoin(now time.Duration) bool {
	for _, l := range c.levels[1 : c.level+1] {
		if c.recent(now, l.seen) {
			return false
		}
	}
	return c.state == steady
}

func (c *classic) drawJoinTimer(now time.Duration) {
	draw := c.random.ExpFloat64()
	for draw >= 4 {
		draw = c.random.ExpFloat64()
	}
	c.joinAt = now + time.Duration((0.5+draw)*float64(c.levels[c.level+1].interval))
}
