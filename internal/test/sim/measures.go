package sim

import (
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	// Never is what Settled returns for a level that was not reached.
	Never = time.Hour
	// settledReports make four seconds, which outlasts any failed join experiment.
	settledReports = 16
)

// Last returns the latest report.
func (v *Viewer) Last() Report { return v.Reports[len(v.Reports)-1] }

// Since returns the reports from a time on. There must be one.
func (v *Viewer) Since(from time.Duration) []Report {
	first := slices.IndexFunc(v.Reports, func(r Report) bool { return r.Time >= from.Seconds() })
	if first < 0 {
		panic(fmt.Sprintf("the viewer has made no report since %v", from))
	}
	return v.Reports[first:]
}

// At returns the first report at or after a time.
func (v *Viewer) At(at time.Duration) Report { return v.Since(at)[0] }

// Settled returns how long after from the viewer began to hold a level for four
// seconds on end, or Never.
func (v *Viewer) Settled(from time.Duration, level int) time.Duration {
	reports := v.Since(from)
	run := 0
	for i, r := range reports {
		if r.Level != level {
			run = 0
			continue
		}
		run++
		if run == settledReports {
			first := reports[i+1-run]
			return time.Duration(first.Time*float64(time.Second)) - from
		}
	}
	return Never
}

// Changes counts the changes of level.
func (v *Viewer) Changes(from time.Duration) (changes int) {
	reports := v.Since(from)
	for i, r := range reports[1:] {
		if r.Level != reports[i].Level {
			changes++
		}
	}
	return changes
}

// Mean returns the mean of a value over the reports.
func (v *Viewer) Mean(from time.Duration, value func(Report) float64) float64 {
	reports := v.Since(from)
	sum := 0.0
	for _, r := range reports {
		sum += value(r)
	}
	return sum / float64(len(reports))
}

// MeanLevel returns the mean level of the main picture.
func (v *Viewer) MeanLevel(from time.Duration) float64 {
	return v.Mean(from, func(r Report) float64 { return float64(r.Level) })
}

// MeanRate returns the bits a second that the receiver says it got.
func (v *Viewer) MeanRate(from time.Duration) int {
	return int(v.Mean(from, func(r Report) float64 { return float64(r.Rate) }))
}

// LinkRate returns the bits a second that the bottleneck sent, for anyone.
func (v *Viewer) LinkRate(from time.Duration) int {
	then, now := v.At(from), v.Last()
	return int(8 * float64(now.Link.SentBytes-then.Link.SentBytes) / (now.Time - then.Time))
}

// Dropped returns the share of packets that the bottleneck's queue refused.
func (v *Viewer) Dropped(from time.Duration) float64 {
	then, now := v.At(from).Link, v.Last().Link
	dropped, sent := now.Dropped-then.Dropped, now.Sent-then.Sent
	return float64(dropped) / float64(max(dropped+sent, 1))
}

// Unrepaired returns how many packets were lost, and how many of those stayed so.
func (v *Viewer) Unrepaired(from time.Duration) (lost, left int) {
	then, now := v.At(from), v.Last()
	lost = int(now.Lost - then.Lost)
	return lost, lost - int(now.Repaired-then.Repaired)
}

// DelayRange returns the shortest and the longest delay reported, in ms.
func (v *Viewer) DelayRange(from time.Duration) (shortest, longest float64) {
	shortest = math.Inf(1)
	for _, r := range v.Since(from) {
		shortest = min(shortest, r.DelayMS)
		longest = max(longest, r.DelayMS)
	}
	return shortest, longest
}

// PSNR returns that of the frames' mean error, in dB. A few bad frames lower it much.
func (v *Viewer) PSNR(from time.Duration) float64 {
	return decibels(v.meanOfFrames(from, func(f Frame) float64 { return f.MSE }))
}

// MeanPSNR returns the mean of the frames' own PSNRs, which no one frame decides.
func (v *Viewer) MeanPSNR(from time.Duration) float64 {
	return v.meanOfFrames(from, func(f Frame) float64 { return decibels(f.MSE) })
}

// meanOfFrames panics without frames, as a NaN would slip through a test's limits.
func (v *Viewer) meanOfFrames(from time.Duration, value func(Frame) float64) float64 {
	first := slices.IndexFunc(v.Frames, func(f Frame) bool { return f.At >= from })
	if first < 0 {
		panic(fmt.Sprintf("the viewer has decoded no frame since %v", from))
	}
	sum := 0.0
	for _, f := range v.Frames[first:] {
		sum += value(f)
	}
	return sum / float64(len(v.Frames)-first)
}

func decibels(mse float64) float64 { return 10 * math.Log10(255*255/mse) }
