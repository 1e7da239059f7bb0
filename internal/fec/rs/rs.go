// Package rs makes the Reed-Solomon codes that parity groups and PET share:
// systematic, over GF(2^8), with a Cauchy matrix.
package rs

import "github.com/klauspost/reedsolomon"

// Codes keeps each code once it has been made. Callers bound the sizes that they
// ask for. The zero value is ready, for one goroutine.
type Codes struct {
	made map[[2]int]reedsolomon.Encoder
}

// Get returns the code with k source shards and so many of parity, at most 256
// in all.
func (c *Codes) Get(k, parity int) (reedsolomon.Encoder, error) {
	key := [2]int{k, parity}
	if code := c.made[key]; code != nil {
		return code, nil
	}
	// The library's inversion cache never evicts, so it would grow with every loss pattern.
	code, err := reedsolomon.New(k, parity,
		reedsolomon.WithCauchyMatrix(), reedsolomon.WithInversionCache(false), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, err
	}
	if c.made == nil {
		c.made = make(map[[2]int]reedsolomon.Encoder)
	}
	c.made[key] = code
	return code, nil
}
