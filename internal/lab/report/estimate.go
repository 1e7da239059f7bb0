package report

import "math"

// estimate is a figure's mean over seeds.
type estimate struct {
	mean   float64 // NaN if no run measured it
	margin float64 // half the 95% confidence interval; NaN with fewer than two runs
	runs   int     // that measured it
}

// estimateOf passes over values that were not measured.
func estimateOf(values []float64) estimate {
	var sum, squares float64
	runs := 0
	for _, value := range values {
		if finite(value) {
			sum += value
			runs++
		}
	}
	n := float64(runs)
	e := estimate{mean: sum / n, margin: math.NaN(), runs: runs}
	if runs < 2 {
		return e
	}
	for _, value := range values {
		if finite(value) {
			squares += (value - e.mean) * (value - e.mean)
		}
	}
	e.margin = studentT(runs-1) * math.Sqrt(squares/(n-1)/n)
	return e
}

// interval returns its ends, which for a single run are the mean.
func (e estimate) interval() (low, high float64) {
	if e.runs < 2 {
		return e.mean, e.mean
	}
	return e.mean - e.margin, e.mean + e.margin
}

// studentT returns the 97.5th percentile of Student's t distribution.
func studentT(freedom int) float64 {
	exact := [...]float64{12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228}
	if freedom <= len(exact) {
		return exact[freedom-1]
	}
	// Fisher's expansion about the normal percentile, within 0.1% from here on.
	const z = 1.959964
	const first, second = (z*z*z + z) / 4, (5*z*z*z*z*z + 16*z*z*z + 3*z) / 96
	n := float64(freedom)
	return z + first/n + second/(n*n)
}
