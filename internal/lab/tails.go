package lab

import (
	"math"
	"slices"
	"time"
)

// LossWindows are the time scales over which McCanne, Jacobson and Vetterli judge loss.
var LossWindows = [...]time.Duration{time.Second, 10 * time.Second, 100 * time.Second}

// A level is of use while, over the last second, packets were queued for no longer
// than this, and no more than this share of them stayed lost.
const (
	maxUsableQueueMS = 500
	maxUsableLoss    = 0.05
)

// summariseTails fills in the figures of the worst moments, which means hide.
func summariseTails(s *Summary, logs []*ReceiverLog, skip time.Duration) {
	var transit Transit
	var usable mean
	var transits []float64
	var worst [len(LossWindows)][]float64
	for _, log := range logs {
		samples := after(log.Samples, skip)
		addUsableLevels(&usable, log.Samples, len(log.Samples)-len(samples))
		for i, window := range LossWindows {
			if loss, ok := worstLoss(samples, window); ok {
				worst[i] = append(worst[i], loss)
			}
		}
		for _, sample := range samples {
			if sample.Transit.Count > 0 {
				transit.add(sample.Transit)
				transits = append(transits, sample.Transit.MS())
			}
		}
	}
	s.TransitMS, s.TransitP95MS = transit.MS(), quantile(transits, 0.95)
	s.UsableLevel = usable.value()
	for i := range worst {
		s.WorstLoss[i] = quantile(worst[i], 1)
	}
}

// addUsableLevels adds that of each sample from the first on, if packets were timed.
func addUsableLevels(usable *mean, samples []Sample, first int) {
	quickest := math.Inf(1)
	for _, s := range samples {
		if s.Transit.Count > 0 {
			quickest = min(quickest, s.Transit.MS())
		}
	}
	if math.IsInf(quickest, 1) {
		return
	}
	second := ticks(time.Second)
	for i := max(first, second); i < len(samples); i++ {
		var transit Transit
		for _, s := range samples[i-second+1 : i+1] {
			transit.add(s.Transit)
		}
		then, now := &samples[i-second], &samples[i]
		lost := float64(now.Lost) - float64(then.Lost)
		repaired := float64(now.Repaired) - float64(then.Repaired)
		sent := lost + float64(now.Received) - float64(then.Received)
		level := 0
		if transit.MS()-quickest <= maxUsableQueueMS && lost-repaired <= maxUsableLoss*sent {
			level = now.Level
		}
		usable.add(float64(level), 1)
	}
}

// quantile sorts values, and returns the lowest that a share of them do not
// exceed. It is NaN if there are none.
func quantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return values[int(math.Ceil(share*float64(len(values))))-1]
}

// worstLoss returns the highest share of packets lost in any window of a length,
// or false if the samples span none.
func worstLoss(samples []Sample, window time.Duration) (worst float64, ok bool) {
	window -= Tick / 2 // real samples are never exactly a Tick apart
	from := 0
	for _, last := range samples {
		for from+1 < len(samples) && last.At-samples[from+1].At >= window {
			from++
		}
		first := &samples[from]
		if last.At-first.At < window {
			continue
		}
		lost := max(float64(last.Lost)-float64(first.Lost), 0) // a late packet takes back its loss
		received := max(float64(last.Received)-float64(first.Received), 0)
		worst, ok = max(worst, lost/max(lost+received, 1)), true
	}
	return worst, ok
}
