package sim

import (
	"cmp"
	"flag"
	"fmt"
	"testing"
)

// defaultSeeds is what every push can afford. Use -seeds for a wider search.
const defaultSeeds = 3

var seedCount = flag.Int("seeds", 0, "run each simulation with seeds 1 to `N`")

// Seeds runs a test as subtests named seed=1, seed=2 and so on: three of them,
// one under -short, or as many as -seeds says. They run one after another, so
// they may add to a statistic that the caller judges afterwards.
func Seeds(t *testing.T, test func(t *testing.T, seed uint64)) {
	t.Helper()
	count := defaultSeeds
	if testing.Short() {
		count = 1
	}
	runSeeds(t, cmp.Or(*seedCount, count), test)
}

// ManySeeds is Seeds for a statistic that needs at least count runs, which
// neither -short nor -seeds can lower.
func ManySeeds(t *testing.T, count int, test func(t *testing.T, seed uint64)) {
	t.Helper()
	runSeeds(t, max(count, *seedCount), test)
}

func runSeeds(t *testing.T, count int, test func(t *testing.T, seed uint64)) {
	t.Helper()
	for seed := 1; seed <= count; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(t, uint64(seed)) })
	}
}

// Misses counts how often a target is missed, for one that chance does not
// always let a receiver meet.
type Misses struct {
	tries, missed int
}

// Check counts one try, and logs it if it did not meet the target.
func (m *Misses) Check(t *testing.T, met bool, format string, args ...any) {
	t.Helper()
	m.tries++
	if !met {
		m.missed++
		t.Logf("missed: "+format, args...)
	}
}

// Limit fails the test if more than a share of the tries missed.
func (m *Misses) Limit(t *testing.T, share float64) {
	t.Helper()
	t.Logf("%d of %d missed the target", m.missed, m.tries)
	if float64(m.missed) > share*float64(m.tries) {
		t.Errorf("that is more than %.3g%%", 100*share)
	}
}
