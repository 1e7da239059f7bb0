package lab

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// minSettledTime is how long a receiver must keep a level to have settled on it.
const minSettledTime = 3 * time.Second

// Summary sums up one receiver set, from the trial's Skip to its end. A figure
// that could not be measured is NaN.
type Summary struct {
	Name  string
	Count int

	// Of the first member.
	PSNR, DelayMS float64

	// Of the worst member, in seconds. Settle runs from the last disturbance
	// until the receiver holds the level that it goes on to keep most.
	FirstPicture, Settle float64

	// Means over the members.
	Level            float64
	Rate, ParityRate float64
	Changes, Joins   float64 // a minute
	Loss             float64 // before repair
	Repaired         float64 // share of the packets lost
	Dropped          float64 // share of packets, by the queues on the way

	QueueMS float64 // as the receivers estimate it
	Use     float64 // Rate, as a share of the broadcast's part of the narrowest link

	// How long packets took, over all members: the mean, and the 95th percentile
	// of the samples' means.
	TransitMS, TransitP95MS float64
	// WorstLoss is the highest of any member, over each of LossWindows.
	WorstLoss [len(LossWindows)]float64
	// UsableLevel is the mean level, where a moment of high delay or loss counts as 0.
	UsableLevel float64
	// Fairness is Jain's index of the rates of all who share the narrowest link, or
	// of the members if each has its own.
	Fairness  float64
	CrossRate float64 // IP bits a second of cross traffic through the narrowest link

	ControlRate float64 // IP bits a second sent by all members together
	Trouble     string
}

// Window returns the ticks between which summaries are made. A trial stopped
// before Skip is summed up whole.
func (r *Record) Window() (from, to int) {
	from, to = ticks(r.Skip), ticks(r.Played)
	if from >= to {
		from = 0
	}
	return from, to
}

// Summaries returns one for each receiver set.
func (r *Record) Summaries() []Summary {
	from, to := r.Window()
	passed := map[int]float64{} // by node: the share of packets that the queue above it took
	for _, l := range r.Links {
		_, dropped := l.Between(from, to)
		passed[l.Node] = 1 - dropped
	}
	sharing := r.sharing()
	summaries := make([]Summary, len(r.ReceiverSets))
	for set := range summaries {
		summaries[set] = r.summarise(set, time.Duration(from)*Tick, passed)
		sharing.summarise(&summaries[set], r.Receivers[set])
		summariseTails(&summaries[set], r.Receivers[set], time.Duration(from)*Tick)
	}
	return summaries
}

// mean gathers weighted values.
type mean struct{ sum, weight float64 }

func (m *mean) add(sum, weight float64) { m.sum, m.weight = m.sum+sum, m.weight+weight }

func (m mean) value() float64 { return m.sum / m.weight }

func (r *Record) summarise(set int, skip time.Duration, passed map[int]float64) Summary {
	a := &r.ReceiverSets[set]
	s := Summary{Name: a.Name, Count: len(a.Members)}
	var level, rate, parity, loss, queue, changes, joins, repaired, dropped mean
	var shown Pictures
	for _, v := range r.Receivers[set] {
		s.Trouble = cmp.Or(s.Trouble, v.Trouble)
		s.FirstPicture = max(s.FirstPicture, seconds(v.FirstPicture))
		s.Settle = max(s.Settle, seconds(settlingTime(after(v.Samples, r.Disturbed(v.Member)))))
		through := 1.0
		for _, node := range r.Path(v.Node) {
			if share, queued := passed[node]; queued {
				through *= share
			}
		}
		dropped.add(1-through, 1)

		samples := after(v.Samples, skip)
		if len(samples) < 2 {
			continue
		}
		for _, sample := range samples[1:] {
			level.add(float64(sample.Level), 1)
			rate.add(float64(sample.Rate), 1)
			parity.add(float64(sample.ParityRate), 1)
			loss.add(sample.Loss, 1)
			queue.add(sample.QueueMS, 1)
			shown.add(sample.Shown)
		}
		first, last := samples[0], samples[len(samples)-1]
		span := last.At - first.At
		changes.add(float64(last.Changes-first.Changes), span.Minutes())
		joins.add(float64(last.Joins-first.Joins), span.Minutes())
		repaired.add(float64(last.Repaired)-float64(first.Repaired), float64(last.Lost)-float64(first.Lost))
		s.ControlRate += 8 * float64(last.ControlBytes-first.ControlBytes) / span.Seconds()
	}
	s.PSNR, s.DelayMS = shown.PSNR(), shown.DelayMS()
	s.Level, s.Rate, s.ParityRate, s.Loss = level.value(), rate.value(), parity.value(), loss.value()
	s.Changes, s.Joins, s.Dropped = changes.value(), joins.value(), dropped.value()
	s.QueueMS = queue.value()
	if r.Gathered {
		s.Dropped, s.ControlRate = math.NaN(), math.NaN()
	}
	s.Repaired = min(repaired.value(), 1) // a loss and its repair can fall on either side of an end
	if repaired.weight == 0 {
		s.Repaired = math.NaN()
	}
	return s
}

// seconds returns NaN for never.
func seconds(d time.Duration) float64 {
	if d == Never {
		return math.NaN()
	}
	return d.Seconds()
}

// after returns the samples from a time on.
func after(samples []Sample, at time.Duration) []Sample {
	i, _ := slices.BinarySearchFunc(samples, at, func(s Sample, at time.Duration) int { return cmp.Compare(s.At, at) })
	return samples[i:]
}

// settlingTime returns how long it takes, from the first sample, to begin holding
// the level that is commonest in the last third. It may be never.
func settlingTime(samples []Sample) time.Duration {
	counts := map[int]int{} // by level
	usual := 0
	for _, s := range samples[len(samples)*2/3:] {
		counts[s.Level]++
		if counts[s.Level] >= counts[usual] {
			usual = s.Level
		}
	}
	began := 0
	for i, s := range samples {
		switch {
		case s.Level != usual || usual == 0:
			began = i + 1
		case s.At-samples[began].At >= minSettledTime:
			return samples[began].At - samples[0].At
		}
	}
	return Never
}

// Throughput returns the IP bits a second that a flow delivered, over the part
// of the window between its start and its stop, or over its whole life if that
// lies outside the window.
func (r *Record) Throughput(t *Traffic) float64 {
	from, to := r.Window()
	if t.Stop > 0 {
		to = min(to, ticks(t.Stop))
	}
	start := min(ticks(t.Start), to)
	if start > from || from >= to {
		from = start
	}
	return t.Between(from, to)
}
