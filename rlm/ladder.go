package rlm

const (
	// maxRate keeps rates within a 32-bit int.
	maxRate = 2_000_000_000
	// minStepRatio is the smallest rise that is worth an experiment. With loss, the
	// ladder has steps that differ by only one parity group.
	minStepRatio = 1.15
)

// scale multiplies a rate without overflow.
func scale(rate int, factor float64) int { return int(min(float64(rate)*factor, maxRate)) }

// onTop reports whether there is no higher step to hold.
func (s *Situation) onTop() bool { return s.Held.Rate >= s.Ladder[len(s.Ladder)-1].Rate }

// stepAbove returns the first step that costs notably more than rate, or the last.
func stepAbove(ladder []Step, rate int) Step {
	for _, step := range ladder {
		if step.Rate > scale(rate, minStepRatio) {
			return step
		}
	}
	return ladder[len(ladder)-1]
}

// stepWithin returns the step that a budget buys.
func stepWithin(ladder []Step, budget int) Step {
	best := ladder[0]
	for _, step := range ladder[1:] {
		if step.Rate > budget {
			break
		}
		best = step
	}
	return best
}

// rateOfLevel returns the rate of the first step with so many layers, or of the last.
func rateOfLevel(ladder []Step, level int) int {
	for _, step := range ladder {
		if step.Layers >= level {
			return step.Rate
		}
	}
	return ladder[len(ladder)-1].Rate
}
