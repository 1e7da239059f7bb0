package encoder

import "math"

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// fastMax and fastMin compare numbers of which at least one is positive, as
// integers: that needs no branch, and is faster than max and min, which mind NaN.
func fastMax(a, b float32) float32 {
	return math.Float32frombits(uint32(max(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}

func fastMin(a, b float32) float32 {
	return math.Float32frombits(uint32(min(int32(math.Float32bits(a)), int32(math.Float32bits(b)))))
}

// The layout of a float32. The bits of a positive one rise with its logarithm,
// which makes histograms on a logarithmic scale cheap.
const (
	mantissaBits = 23
	exponentBias = 127
)

// floorLog2 takes a positive number.
func floorLog2(x float32) int { return int(math.Float32bits(x)>>mantissaBits) - exponentBias }
