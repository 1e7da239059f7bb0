package encoder

import "math"

const (
	initialLambda = 1000
	// minSlopeShare is the flattest slope that a pass considers, as a share of lambda.
	minSlopeShare = 0.85
	// maxRetries bounds the work of finding a lambda that has moved far.
	maxRetries = 4
	// While the points run out, lambda is divided by firstFall, and by fallGrowth
	// times as much at each further retry.
	firstFall  = 1.5
	fallGrowth = 4
	// A cutoff over retryRatio times lambda is retried, at up to maxRise times lambda.
	retryRatio = 4
	maxRise    = 16
	// Lifetimes depend on lambda, so from one update to the next it follows the
	// cutoff only a third of the way, counting at most maxFollowBins upwards.
	followDivisor = 3
	maxFollowBins = 4 * binsPerOctave
)

// lambdaSearch tracks a level's Lagrange multiplier: the RD slope at which its budget runs out.
type lambdaSearch struct {
	lambda   float32
	minSlope float32 // of the latest pass
	// ceiling bounds lambda. A screen's has one: what it must send is legible at any lambda.
	ceiling float32
}

const (
	// textLambda is about the lambda at which still text just becomes legible.
	textLambda      = 1 << 21
	maxScreenLambda = 4 * textLambda
)

func newLambdaSearch(screen bool) lambdaSearch {
	if screen {
		return lambdaSearch{lambda: textLambda, ceiling: maxScreenLambda}
	}
	return lambdaSearch{lambda: initialLambda, ceiling: math.MaxFloat32}
}

// restart prepares for a picture that owes nothing to the last. A search falls faster than it rises.
func (s *lambdaSearch) restart() { s.lambda = textLambda }

// solve finds the cutoff of one update. A pass lists the points that are steeper
// than minSlope, and returns where the budget runs out among them. That is cheap
// only because minSlope is near the cutoff, so a wrong lambda needs another pass.
func (s *lambdaSearch) solve(pass func(retry bool) cutoff) cutoff {
	run := func(retry bool) cutoff {
		s.minSlope = max(s.lambda*minSlopeShare, minLambda)
		return pass(retry)
	}
	cut := run(false)
	fall := float32(firstFall)
	for range maxRetries {
		found := min(slopeOf(max(cut.bin, 0)), s.ceiling)
		if cut.admitsAll() && s.minSlope > minLambda {
			s.lambda /= fall
			fall *= fallGrowth
		} else if found > retryRatio*s.lambda {
			s.lambda = min(found, maxRise*s.lambda)
		} else {
			break
		}
		cut = run(true)
	}
	from, to := int(binOf(s.lambda)), max(cut.bin, int(binOf(s.minSlope)))
	s.lambda = min(slopeOf(from+min(to-from, maxFollowBins)/followDivisor), s.ceiling)
	return cut
}
