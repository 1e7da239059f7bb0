package sim

import (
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
	switch {
	case *seedCount > 0:
		count = *seedCount
	case testing.Short():
		count = 1
	}
	for seed := 1; seed <= count; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { test(t, uint64(seed)) })
	}
}
