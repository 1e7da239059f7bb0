package scenario

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"time"
)

const (
	maxSeeds = 1000
	// defaultStagger is the period of the sender's probes, so that seeds try every phase of it.
	defaultStagger = time.Second
)

// SetSeeds makes the trials anew, for count seeds from first up.
func (s *Scenario) SetSeeds(first uint64, count int) error {
	if count < 1 || count > maxSeeds {
		return fmt.Errorf("%s: %d seeds are out of range: give 1 to %d", s.Name, count, maxSeeds)
	}
	s.file.traces.forgetCellular()
	var all []*Trial
	for i := range uint64(count) {
		trials, err := s.file.trials(first + i)
		if err == nil && i == 0 && count > 1 {
			err = checkRecordedTime(trials, count)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
		all = append(all, trials...)
	}
	s.Seed, s.Seeds, s.Trials = first, count, all
	return nil
}

func (f *file) trials(seed uint64) ([]*Trial, error) {
	if f.Sweep != nil {
		return f.sweep(seed)
	}
	trial, err := f.expand(seed)
	return []*Trial{trial}, err
}

// checkRecordedTime bounds the samples that all seeds leave in memory. Those of
// a receiver are about three times the size of any other node's.
func checkRecordedTime(trials []*Trial, seeds int) error {
	const othersPerReceiver = 3
	hours := 0.0
	for _, t := range trials {
		others := len(t.Nodes) - t.ReceiverCount()
		hours += t.Duration.Hours() * float64(max(t.ReceiverCount(), others/othersPerReceiver))
	}
	if limit := maxReceiverTime.Hours(); hours*float64(seeds) > limit {
		return fmt.Errorf("%d seeds would record %.0f hours, above the limit of %.0f: give at most %d, or lower count or duration",
			seeds, hours*float64(seeds), limit, max(int(limit/hours), 1))
	}
	return nil
}

// chance returns a number from 0 to 1 that follows from the seed and a name, so
// that the trials of a sweep differ in nothing else. It is 0 if the trial keeps
// its times as they are written.
func (e *expander) chance(name string) float64 {
	if e.stagger == 0 {
		return 0
	}
	hash := fnv.New64a()
	hash.Write([]byte(name))
	return rand.New(rand.NewPCG(e.Seed, hash.Sum64())).Float64()
}

// staggered returns a start that the seed has put off, by at most half the time
// left until an end.
func (e *expander) staggered(name string, start, end time.Duration) time.Duration {
	limit := min(e.stagger, (end-start)/2)
	return start + time.Duration(e.chance(name)*float64(limit)).Truncate(time.Millisecond)
}
