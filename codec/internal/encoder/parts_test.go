package encoder

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestTheCutoffSpendsTheBudgetOnTheSteepestSlopes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		histograms := []*slopeHistogram{{}, {}, {}}
		var bits [slopeBins]int
		for i := range rapid.IntRange(0, 40).Draw(t, "points") {
			bin, n := rapid.IntRange(0, slopeBins-1).Draw(t, "bin"), rapid.IntRange(1, 500).Draw(t, "bits")
			histograms[i%len(histograms)].add(uint16(bin), int32(n))
			bits[bin] += n
		}
		budget := rapid.IntRange(0, 5000).Draw(t, "budget")
		want := cutoff{bin: slopeBins - 1, spare: budget}
		for ; want.bin >= 0 && bits[want.bin] <= want.spare; want.bin-- {
			want.spare -= bits[want.bin]
		}
		if got := findCutoff(histograms, budget); got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

func TestTheHullHoldsTheBestPointAtEveryLambda(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		points := make([]rdPoint, rapid.IntRange(0, 12).Draw(t, "points"))
		for i := range points {
			points[i].cost = float32(rapid.IntRange(1, 1000).Draw(t, "cost"))
			points[i].gain = float32(rapid.IntRange(-1000, 50_000).Draw(t, "gain"))
		}
		const minSlope = 2
		lambda := float32(rapid.IntRange(minSlope, 200).Draw(t, "lambda"))
		var want, got, cost float32 // sending nothing nets zero
		for _, p := range points {
			want = max(want, p.gain-lambda*p.cost)
		}
		hull := appendHull(nil, points, nil, minSlope)
		for i, step := range hull {
			if i > 0 && step.bin > hull[i-1].bin {
				t.Fatalf("the hull is not convex: %+v", hull)
			}
			cost += step.cost
			got = max(got, step.gain-lambda*cost)
		}
		if got != want {
			t.Fatalf("the hull's best nets %g, and the best of all %g", got, want)
		}
	})
}

func TestLambdaFindsASlopeThatHasMovedFar(t *testing.T) {
	for _, slope := range []float32{1, 30, 900, 20_000, 1e7} {
		s, bin, passes := newLambdaSearch(false), int(binOf(slope)), 0
		pass := func(bool) cutoff {
			passes++
			if slope < s.minSlope {
				return cutoff{bin: -1}
			}
			return cutoff{bin: bin}
		}
		if got := s.solve(pass); got.bin != bin || passes > 1+maxRetries {
			t.Errorf("slope %g: bin %d after %d passes, want %d", slope, got.bin, passes, bin)
		}
		for range 20 {
			passes = 0
			s.solve(pass)
		}
		if passes != 1 || math.Abs(float64(s.lambda/slope-1)) > 0.15 {
			t.Errorf("slope %g: lambda settles at %g, with %d passes an update", slope, s.lambda, passes)
		}
	}
}

func TestABucketNeverAllowsMoreThanTimeHasEarned(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.Int64Range(1000, 50_000_000).Draw(t, "rate")
		b := newTokenBucket(rate, 48, false)
		b.expect(second / 30)
		var now ticks
		var spent int64
		for _, gap := range rapid.SliceOfN(rapid.Int64Range(1, int64(2*second)), 1, 400).Draw(t, "gaps") {
			now += ticks(gap)
			targetBytes, maxBytes := b.open(now)
			b.spend(maxBytes)
			spent += int64(maxBytes)
			if targetBytes > maxBytes || spent*tokensPerByte > rate*int64(now) {
				t.Fatalf("at tick %d: target %d, limit %d, %d bytes spent", now, targetBytes, maxBytes, spent)
			}
		}
	})
}

func TestTheRefreshOrderVisitsEachBlockOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		blocks := rapid.IntRange(1, 4000).Draw(t, "blocks")
		order := slices.Compact(slices.Sorted(slices.Values(refreshOrder(blocks))))
		if len(refreshOrder(blocks)) != blocks || len(order) != blocks || int(order[blocks-1]) != blocks-1 {
			t.Fatalf("%d blocks have the order %v", blocks, refreshOrder(blocks))
		}
	})
}

func TestNoiseIsToldFromMotion(t *testing.T) {
	for name, c := range map[string]struct {
		sse   func(block uint32) uint32
		noisy bool
	}{
		"still":                 {func(uint32) uint32 { return 0 }, false},
		"rounding":              {func(b uint32) uint32 { return 200 + b%20 }, false},
		"motion":                {func(b uint32) uint32 { return 500 << (b % 12) }, false},
		"a fade":                {func(uint32) uint32 { return 100_000 }, false},
		"noise":                 {func(b uint32) uint32 { return 4000 + b }, true},
		"noise inside a border": {func(b uint32) uint32 { return (4000 + b) * (b % 2) }, true},
	} {
		var h changeHistogram
		for b := range uint32(400) {
			h.add(c.sse(b))
		}
		if filter := estimateNoise(&h); filter.on() != c.noisy {
			t.Errorf("%s: got %+v", name, filter)
		}
	}
}
