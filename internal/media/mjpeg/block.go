package mjpeg

import "math"

// The inverse transform is that of Arai, Agui and Nakajima, "A Fast DCT-SQ Scheme
// for Images", which leaves most of its multiplications to the quantiser.

// prescale holds those factors, by frequency.
var prescale = func() (factors [blockSize]float32) {
	for k := range factors {
		factors[k] = float32(math.Cos(float64(k)*math.Pi/16) / 2)
	}
	factors[0] = factors[blockSize/2]
	return factors
}()

// block is the coefficients of 8x8 samples, by row.
type block struct {
	coefs   [blockSize * blockSize]float32
	nonzero uint64 // a bit for each index, but the first, that is not zero
}

func (b *block) set(index uint8, value float32) {
	index %= blockSize * blockSize
	b.coefs[index], b.nonzero = value, b.nonzero|1<<index
}

// idct writes the samples, and spoils the block.
func (b *block) idct(to []byte, stride int) {
	const lowerColumn = 0x01010101_01010100 // the positions below the first
	c := &b.coefs
	c[0] += 128.5 // the level shift, and rounding
	for x := range blockSize {
		if b.nonzero>>x&lowerColumn == 0 {
			v := c[x]
			c[x+8], c[x+16], c[x+24], c[x+32], c[x+40], c[x+48], c[x+56] = v, v, v, v, v, v, v
			continue
		}
		c[x], c[x+8], c[x+16], c[x+24], c[x+32], c[x+40], c[x+48], c[x+56] =
			idct8(c[x], c[x+8], c[x+16], c[x+24], c[x+32], c[x+40], c[x+48], c[x+56])
	}
	var row [blockSize]byte
	for y := range blockSize {
		if y == 0 || b.nonzero >= 1<<blockSize { // or else all rows are alike
			r := (*[blockSize]float32)(c[y*blockSize:])
			s0, s1, s2, s3, s4, s5, s6, s7 := idct8(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7])
			row = [blockSize]byte{clip(s0), clip(s1), clip(s2), clip(s3), clip(s4), clip(s5), clip(s6), clip(s7)}
		}
		*(*[blockSize]byte)(to[y*stride:]) = row
	}
}

func clip(sample float32) byte {
	v := int32(sample)
	if uint32(v) > math.MaxUint8 {
		return byte(^v >> 31)
	}
	return byte(v)
}

// idct8 turns eight prescaled coefficients into samples.
func idct8(f0, f1, f2, f3, f4, f5, f6, f7 float32) (s0, s1, s2, s3, s4, s5, s6, s7 float32) {
	const cos, sin = 0.9238795325, 0.3826834324 // of an eighth of pi

	sum04, diff04, sum26 := f0+f4, f0-f4, f2+f6
	turned := (f2-f6)*math.Sqrt2 - sum26
	even0, even1, even2, even3 := sum04+sum26, diff04+turned, diff04-turned, sum04-sum26

	sum17, diff17, sum53, diff53 := f1+f7, f1-f7, f5+f3, f5-f3
	shared := (diff17 + diff53) * (2 * cos)
	odd0 := sum17 + sum53
	odd1 := shared - diff53*(2*(cos+sin)) - odd0
	odd2 := (sum17-sum53)*math.Sqrt2 - odd1
	odd3 := shared - diff17*(2*(cos-sin)) - odd2

	return even0 + odd0, even1 + odd1, even2 + odd2, even3 + odd3, even3 - odd3, even2 - odd2, even1 - odd1, even0 - odd0
}
