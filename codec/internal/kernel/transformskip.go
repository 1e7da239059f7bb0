package kernel

// Text and line art are thin strokes on a flat background. A transform would only
// spread each stroke over many coefficients, so such a block's luma can skip it:
// its "coefficients" are the samples themselves, less the background.

// Background returns a block's commonest luma, and whether enough samples have it.
func Background(t *Tile) (luma uint8, common bool) {
	var counts [256]uint8
	var peak uint8
	for y := range Size {
		for x := y & 1; x < Size; x += 2 {
			s := t[y][x]
			counts[s]++
			if counts[s] > peak {
				luma, peak = s, counts[s]
			}
		}
	}
	const minCount = lumaSamples / 2 / 8 // an eighth of the samples counted
	return luma, peak >= minCount
}

func forwardSkipGo(c *Coefs, t *Tile, background int16) {
	for y := range Size {
		for x := range Size {
			c[mortonIndex[y][x]] = (int16(t[y][x]) - background) << 3
		}
	}
}

func inverseSkipGo(t *Tile, c *Coefs, background int16) {
	for y := range Size {
		for x := range Size {
			t[y][x] = uint8(min(max(scale(c[mortonIndex[y][x]], 1<<12)+background, 0), 255))
		}
	}
}
