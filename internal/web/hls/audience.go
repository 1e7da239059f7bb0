package hls

import (
	"sync"
	"time"
)

// audienceSlots is how many slots' time the audience is averaged over.
const audienceSlots = 4

// audience counts viewers without knowing them: every player takes one segment of
// sound in each slot's time.
type audience struct {
	mu       sync.Mutex
	period   int64 // the one being counted
	segments [audienceSlots + 1]int
}

func (a *audience) moveTo(now time.Time) {
	period := now.UnixNano() / int64(SlotDuration)
	for range min(period-a.period, int64(len(a.segments))) {
		copy(a.segments[1:], a.segments[:])
		a.segments[0] = 0
	}
	a.period = period
}

func (a *audience) add(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.moveTo(now)
	a.segments[0]++
}

func (a *audience) count(now time.Time) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.moveTo(now)
	sum := 0
	for _, n := range a.segments[1:] {
		sum += n
	}
	return (sum + audienceSlots/2) / audienceSlots
}
