// Package seed makes random generators that repeat on request.
package seed

import "math/rand/v2"

// New returns the generator for a seed, or an unpredictable one for 0.
func New(seed uint64) *rand.Rand {
	if seed == 0 {
		return rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))
	}
	return rand.New(rand.NewPCG(seed, ^seed))
}
