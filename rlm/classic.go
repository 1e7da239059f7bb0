package rlm

import (
	"math/rand/v2"
	"time"
)

// Constants of the protocol, as its authors' simulator has them.
const (
	// A level's join timer backs off when an experiment with it fails, and
	// relaxes while it is held without loss.
	minJoinInterval = 5 * time.Second
	maxJoinInterval = 60 * time.Second
	joinBackoff     = 2
	joinRelaxation  = 0.75

	// The wait for a join, in intervals, is a fixed part plus an exponential draw
	// that is cut off.
	joinFixedPart = 0.5
	maxJoinDraw   = 4

	// The detection time is how long loss takes to show after a join. Its mean and
	// deviation are smoothed as TCP smooths its round trip.
	initialDetection = 5 * time.Second
	initialDeviation = 2 * time.Second
	detectionGain    = 0.25

	// A state lasts the detection time plus stateDeviations. Measurement lasts
	// longer on each higher level.
	stateDeviations    = 1.5
	deviationsPerLevel = 0.5
	// An experiment counts as in progress for the detection time plus these.
	experimentDeviations = 2
)

// One threshold serves experiments and the steady state alike. The simulator
// fails an experiment on a single loss, yet bears a steady 25% for ever.
const (
	lossThreshold = 0.10
	lossSpan      = time.Second
	// minPackets is the smallest sample in which lossThreshold is a whole packet.
	minPackets = 10
	// outage is a silence that counts as loss, which no sequence gap would show.
	outage = 2 * time.Second
	// minStateTime lets a slow leave take effect, and its losses leave lossSpan.
	minStateTime = slowLeave + lossSpan + historyStep
)

// The reasons that it gives. Each stands until the next.
const (
	reasonClassicStart        = "start"
	reasonJoinExperiment      = "join experiment"
	reasonOwnExperimentFailed = "experiment failed"
	reasonOtherExperiment     = "loss during another's experiment"
	reasonLossSeen            = "loss seen"
	reasonMeasuringLoss       = "measuring loss"
	reasonLossLasted          = "loss lasted"
	reasonNoLoss              = "no lasting loss"
)

// classicState is one of the four in the paper's state machine.
type classicState int

const (
	steady      classicState = iota
	hysteresis               // loss seen; waiting for another's experiment to end
	measurement              // judging whether the loss lasts
	dropped                  // waiting for a leave to take effect
)

// classic is the protocol of McCanne, Jacobson and Vetterli.
type classic struct {
	random      *rand.Rand
	losses      lossHistory
	lastArrival time.Duration

	level  int
	levels []classicLevel // indexed by level; 0 is unused

	state      classicState
	reason     string
	stateUntil time.Duration
	stateStart Tally
	joinAt     time.Duration

	// How long congestion takes to show, and the deviation of that.
	detection, deviation time.Duration
}

type classicLevel struct {
	interval  time.Duration // mean wait before trying it
	triedAt   time.Duration // when anyone last tried it
	suspectAt time.Duration // the last try that could explain loss at this receiver
}

// NewClassic returns the controller of McCanne, Jacobson and Vetterli's
// "Receiver-driven Layered Multicast", with its timers drawn from seed. It
// adds a layer about every 14 seconds and learns only from loss.
func NewClassic(seed uint64) Controller {
	return &classic{random: rand.New(rand.NewPCG(seed, 0)), detection: initialDetection, deviation: initialDeviation}
}

func (c *classic) Observe(a Arrival) { c.lastArrival = a.Time }

func (c *classic) Decide(s Situation) Decision {
	top := 0
	for _, step := range s.Ladder {
		top = max(top, step.Layers)
	}
	for len(c.levels) <= top+1 { // the top level too draws a timer for the one above
		c.levels = append(c.levels, classicLevel{interval: minJoinInterval, triedAt: never, suspectAt: never})
	}
	c.losses.record(s.Now, s.All)
	if c.level == 0 {
		c.level = max(s.Held.Layers, 1)
		c.enter(&s, steady, reasonClassicStart)
		c.drawJoinTimer(s.Now)
	}
	c.level = min(c.level, top)
	if s.Heard > 0 && s.Heard <= top {
		c.hear(s.Now, s.Heard)
	}
	c.advance(&s)

	d := Decision{Congested: c.state != steady}
	if s.Now >= c.joinAt {
		if c.level < top && c.mayJoin(s.Now) {
			c.join(s.Now)
			d.Announce = c.level
		}
		c.drawJoinTimer(s.Now)
	}
	d.Budget = rateOfLevel(s.Ladder, c.level)
	d.Reason = c.reason
	return d
}

// hear takes another receiver's announcement: the paper's shared learning. A
// level that this receiver holds already adds nothing to its own path.
func (c *classic) hear(now time.Duration, level int) {
	c.levels[level].triedAt = now
	if level > c.level {
		c.levels[level].suspectAt = now
	}
}

// join begins an experiment with the next level.
func (c *classic) join(now time.Duration) {
	c.level++
	c.reason = reasonJoinExperiment
	c.levels[c.level].triedAt = now
	c.levels[c.level].suspectAt = now
}

// advance takes one step of the state machine.
func (c *classic) advance(s *Situation) {
	expired := s.Now >= c.stateUntil
	switch c.state {
	case steady:
		if c.lossy(s, c.losses.last(lossSpan)) {
			c.onLoss(s)
		} else if expired {
			l := &c.levels[c.level]
			l.interval = max(time.Duration(float64(l.interval)*joinRelaxation), minJoinInterval)
			c.enter(s, steady, reasonNoLoss)
		}
	case hysteresis:
		if expired {
			c.enter(s, measurement, reasonMeasuringLoss)
		}
	case measurement:
		if c.lossy(s, s.All.since(c.stateStart)) {
			c.drop(s, reasonLossLasted)
		} else if expired {
			c.enter(s, steady, reasonNoLoss)
		}
	case dropped:
		if expired {
			c.enter(s, steady, c.reason)
		}
	}
}

func (c *classic) lossy(s *Situation, packets Tally) bool {
	if s.Now-c.lastArrival > outage {
		return true
	}
	enough := packets.total() >= minPackets && packets.Lost >= minLost
	return enough && packets.lossRate() > lossThreshold
}

// onLoss blames the highest recent experiment, whoever made it.
func (c *classic) onLoss(s *Situation) {
	blamed := len(c.levels) - 1
	for blamed > 0 && !c.inProgress(s.Now, c.levels[blamed].suspectAt) {
		blamed--
	}
	if blamed > 0 {
		interval := min(c.levels[blamed].interval*joinBackoff, maxJoinInterval)
		for k := blamed; k < len(c.levels); k++ {
			c.levels[k].interval = max(c.levels[k].interval, interval)
		}
	}
	switch blamed {
	case c.level:
		took := s.Now - c.levels[blamed].suspectAt
		c.deviation += time.Duration(detectionGain * float64((took-c.detection).Abs()-c.deviation))
		c.detection += time.Duration(detectionGain * float64(took-c.detection))
		c.drop(s, reasonOwnExperimentFailed)
		return
	case c.level + 1:
		c.drawJoinTimer(s.Now)
	}
	switch {
	case c.inProgress(s.Now, c.levels[c.level].suspectAt):
		c.enter(s, measurement, reasonMeasuringLoss)
	case blamed > c.level:
		c.enter(s, hysteresis, reasonOtherExperiment)
	default:
		c.enter(s, hysteresis, reasonLossSeen)
	}
}

func (c *classic) drop(s *Situation, reason string) {
	c.level = max(c.level-1, 1)
	c.enter(s, dropped, reason)
	c.drawJoinTimer(s.Now)
}

func (c *classic) enter(s *Situation, state classicState, reason string) {
	deviations := stateDeviations
	if state == measurement {
		deviations += deviationsPerLevel * float64(c.level)
	}
	wait := max(c.detection+time.Duration(deviations*float64(c.deviation)), minStateTime)
	c.state, c.stateUntil, c.stateStart = state, s.Now+wait, s.All
	c.reason = reason
}

// inProgress reports whether an experiment may still be causing loss.
func (c *classic) inProgress(now, began time.Duration) bool {
	return now-began < c.detection+experimentDeviations*c.deviation
}

// mayJoin holds an experiment back while one at or below this level is in
// progress, as its loss would be blamed on the wrong layer.
func (c *classic) mayJoin(now time.Duration) bool {
	for _, l := range c.levels[1 : c.level+1] {
		if c.inProgress(now, l.triedAt) {
			return false
		}
	}
	return c.state == steady
}

func (c *classic) drawJoinTimer(now time.Duration) {
	draw := c.random.ExpFloat64()
	for draw >= maxJoinDraw {
		draw = c.random.ExpFloat64()
	}
	c.joinAt = now + time.Duration((joinFixedPart+draw)*float64(c.levels[c.level+1].interval))
}
