package kernel

// Text and line art are ink on paper. A transform would only smear each stroke
// over many coefficients, so such a block's luma can stay plain: its
// "coefficients" are the samples themselves, less the paper's.

// Paper returns a block's commonest luma, and whether enough samples have it.
func Paper(t *Tile) (luma uint8, common bool) {
	var counts [256]uint8
	var most uint8
	for y := range Size {
		for x := y & 1; x < Size; x += 2 {
			s := t[y][x]
			if counts[s]++; counts[s] > most {
				luma, most = s, counts[s]
			}
		}
	}
	return luma, most >= lumaSamples/2/8
}

func layGo(c *Coefs, t *Tile, paper int16) {
	for y := range Size {
		for x := range Size {
			c[place[y][x]] = (int16(t[y][x]) - paper) << 3
		}
	}
}

func liftGo(t *Tile, c *Coefs, paper int16) {
	for y := range Size {
		for x := range Size {
			t[y][x] = uint8(min(max(scale(c[place[y][x]], 1<<12)+paper, 0), 255))
		}
	}
}
