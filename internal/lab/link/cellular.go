package link

import (
	"math"
	"math/rand/v2"
	"time"
)

// What differs between one radio link and the next. Each trace draws its own
// from these ranges, which span recordings of EV-DO, UMTS and LTE.
var (
	// rateSpreads is the standard deviation of the rate's natural logarithm. At
	// 0.9 the best tenth of the time is ten times as fast as the worst tenth.
	rateSpreads = span{0.6, 1.2}
	// rateMemories is the time constant of the rate's wandering, in seconds.
	rateMemories = span{2, 10}
	// grantGaps is the mean time between the scheduler's grants, in seconds.
	grantGaps = span{0.004, 0.025}
	// stallGaps is the mean time between stalls, in seconds.
	stallGaps = span{6, 20}
)

// stallLengths is how long each stall lasts, in seconds.
var stallLengths = span{0.2, 0.7}

type span struct{ min, max float64 }

func (s span) draw(r *rand.Rand) float64 { return s.min + r.Float64()*(s.max-s.min) }

// grant is a turn on the radio.
type grant struct {
	at    float64 // in seconds
	share float64 // of the trace's bytes, to any scale
}

// Cellular makes up a trace like a moving phone's, with the given mean rate in
// bits a second. Its rate wanders by a factor of about ten within seconds,
// packets leave in bunches at random times, and now and then it stalls.
func Cellular(seed uint64, meanRate int, period time.Duration) *Trace {
	grants := drawGrants(rand.New(rand.NewPCG(seed, 0)), period.Seconds())
	total := 0.0
	for _, g := range grants {
		total += g.share
	}
	count := min(float64(meanRate)*period.Seconds()/8/TraceBytes, MaxTraceLines)
	millis := make([]uint32, 0, int(count)+1)
	due := 0.0
	for _, g := range grants {
		due += g.share / total * (count - 1)
		for ; due >= 1; due-- {
			millis = append(millis, uint32(g.at*1000))
		}
	}
	// The last opportunity sets the period.
	return &Trace{millis: append(millis, uint32(max(period.Milliseconds(), 1)))}
}

// drawGrants spaces grants as a Poisson process. The logarithm of their size
// follows an Ornstein-Uhlenbeck process.
func drawGrants(r *rand.Rand, seconds float64) []grant {
	spread := rateSpreads.draw(r)
	memory := rateMemories.draw(r)
	grantGap := grantGaps.draw(r)
	stallGap := stallGaps.draw(r)

	var grants []grant
	logRate := spread * r.NormFloat64()
	nextStall := stallGap * r.ExpFloat64()
	for at := 0.0; at < seconds; {
		grants = append(grants, grant{at: at, share: math.Exp(logRate)})
		gap := grantGap * r.ExpFloat64()
		if at+gap >= nextStall {
			gap = stallLengths.draw(r)
			nextStall = at + gap + stallGap*r.ExpFloat64()
		}
		at += gap
		kept := math.Exp(-gap / memory)
		logRate = kept*logRate + spread*math.Sqrt(1-kept*kept)*r.NormFloat64()
	}
	return grants
}
