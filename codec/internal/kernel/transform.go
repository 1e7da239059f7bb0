package kernel

// line is a row or a column on its way through the transform. All sums wrap at
// 16 bits, which only coefficients that no picture gives can make them do.
type line = [Size]int16

// mortonIndex gives the position in Coefs of luma frequency [horizontal][vertical].
// Cb and Cr lie as the first two bands do, lumaSamples further on.
var mortonIndex = func() (p [Size][Size]uint8) {
	for u := range Size {
		for v := range Size {
			for bit := range 4 {
				p[u][v] |= uint8((u>>bit&1)<<(2*bit+1) | (v>>bit&1)<<(2*bit))
			}
		}
	}
	return p
}()

func forwardGo(c *Coefs, t *Tile) {
	var rows [Size]line
	var in, out line
	for x := range Size {
		for y := range Size {
			in[y] = (int16(t[y][x]) - 128) << 3
		}
		analyse(&out, &in)
		for v := range Size {
			rows[v][x] = out[v]
		}
	}
	for v := range Size {
		analyse(&out, &rows[v])
		for u := range Size {
			c[mortonIndex[u][v]] = out[u]
		}
	}

	for x := range Size {
		for y := range 8 {
			in[y] = (int16(t[Size+y][x]) - 128) << 3
		}
		dct(&out, &in, &orthonormal)
		for v := range 8 {
			rows[x&8+v][x&7] = out[v]
		}
	}
	for v := range Size {
		dct(&out, &rows[v], &orthonormal)
		for u := range 8 {
			c[lumaSamples+int(mortonIndex[u][v])] = out[u]
		}
	}
}

func inverseGo(t *Tile, c *Coefs) {
	var columns [Size]line
	var in, out line
	for v := range Size {
		for u := range Size {
			in[u] = c[mortonIndex[u][v]]
		}
		synthesise(&out, &in)
		for x := range Size {
			columns[x][v] = out[x]
		}
	}
	for x := range Size {
		synthesise(&out, &columns[x])
		for y := range Size {
			t[y][x] = sample(out[y])
		}
	}

	for v := range Size {
		for u := range 8 {
			in[u] = c[lumaSamples+int(mortonIndex[u][v])]
		}
		idct(&out, &in, &orthonormal)
		for x := range 8 {
			columns[v&8+x][v&7] = out[x]
		}
	}
	for x := range Size {
		idct(&out, &columns[x], &orthonormal)
		for y := range 8 {
			t[Size+y][x] = sample(out[y])
		}
	}
}

func sample(x int16) uint8 { return uint8(min(max(scale(x, 1<<12)+128, 0), 255)) }

// analyse splits x with the 1/3/3/1 filter bank, mirrored at the block's edges,
// and takes the DCT of the low half.
func analyse(out, x *line) {
	var low line
	for k := range 8 {
		a := x[2*k] - scale(x[max(2*k-1, 0)], third)
		b := x[2*k+1] - scale(x[min(2*k+2, Size-1)], third)
		low[k], out[8+k] = a+b, scale(a-b, highForward[k])
	}
	dct(out, &low, &lowForward)
}

// synthesise undoes analyse.
func synthesise(x, in *line) {
	var low, half line
	idct(&low, in, &lowInverse)
	for k := range 8 {
		high := scale(in[8+k], highInverse[k])
		half[2*k], half[2*k+1] = low[k]+high, low[k]-high
	}
	for k := range 8 {
		x[2*k] = half[2*k] + scale(half[max(2*k-1, 0)], third)
		x[2*k+1] = half[2*k+1] + scale(half[min(2*k+2, Size-1)], third)
	}
}

// dct transforms the first half of a line.
func dct(out, x *line, m *cosines) {
	s0, s1, s2, s3 := x[0]+x[7], x[1]+x[6], x[2]+x[5], x[3]+x[4]
	d0, d1, d2, d3 := x[0]-x[7], x[1]-x[6], x[2]-x[5], x[3]-x[4]
	for k := 0; k < 8; k += 2 {
		even, odd := &m[k], &m[k+1]
		out[k] = scale(s0, even[0]) + scale(s1, even[1]) + scale(s2, even[2]) + scale(s3, even[3])
		out[k+1] = scale(d0, odd[0]) + scale(d1, odd[1]) + scale(d2, odd[2]) + scale(d3, odd[3])
	}
}

// idct undoes dct.
func idct(x, in *line, m *cosines) {
	for i := range 4 {
		even := scale(in[0], m[0][i]) + scale(in[2], m[2][i]) + scale(in[4], m[4][i]) + scale(in[6], m[6][i])
		odd := scale(in[1], m[1][i]) + scale(in[3], m[3][i]) + scale(in[5], m[5][i]) + scale(in[7], m[7][i])
		x[i], x[7-i] = even+odd, even-odd
	}
}
