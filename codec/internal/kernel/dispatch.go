package kernel

//go:generate go run -C _generate . -out ../kernel_amd64.s

// Gather copies a block out of a picture.
func Gather(t *Tile, w *Window) {
	w.check()
	if hasAVX2 {
		gatherVector(t, &w.Y[0], &w.Cb[0], &w.Cr[0], w.YStride, w.CStride)
		return
	}
	gatherGo(t, w)
}

// Scatter copies a block into a picture.
func Scatter(w *Window, t *Tile) {
	w.check()
	if hasAVX2 {
		scatterVector(t, &w.Y[0], &w.Cb[0], &w.Cr[0], w.YStride, w.CStride)
		return
	}
	scatterGo(w, t)
}

// Distance returns the squared error between two blocks.
func Distance(a, b *Tile) (luma, chroma uint32) {
	if hasVectors {
		return distanceVector(a, b)
	}
	return distanceGo(a, b)
}

// Forward transforms a block.
func Forward(c *Coefs, t *Tile) {
	if hasVectors {
		forwardVector(c, t, &factors)
		return
	}
	forwardGo(c, t)
}

// Inverse undoes Forward.
func Inverse(t *Tile, c *Coefs) {
	if hasVectors {
		inverseVector(t, c, &factors)
		return
	}
	inverseGo(t, c)
}

// Quantise makes every bit plane of the depths that have d's parity.
func Quantise(l *Levels, c *Coefs, d Depth) {
	if hasVectors {
		quantiseVector(l, c, &quantisers[d])
		return
	}
	quantiseGo(l, c, &quantisers[d])
}

// Dequantise makes coefficients from the bit planes known at d.
func Dequantise(c *Coefs, l *Levels, d Depth) {
	if hasVectors {
		dequantiseVector(c, l, &quantisers[d])
		return
	}
	dequantiseGo(c, l, &quantisers[d])
}

// Significant marks the magnitudes that have a bit in plane, or above it.
// The plane is at most 14.
func Significant(m *Mask, l *Levels, plane int) {
	if hasVectors {
		significantVector(m, l, plane)
		return
	}
	significantGo(m, l, plane)
}

// Mismatch returns the squared error between source, and held quantised to d.
func Mismatch(source, held *Coefs, d Depth) (luma, chroma uint32) {
	if hasVectors {
		return mismatchVector(source, held, &quantisers[d])
	}
	return mismatchGo(source, held, &quantisers[d])
}

// Survey takes the census of c, which Forward made, at finest and every coarser depth.
func Survey(out *[Depths]Census, c *Coefs, finest Depth) {
	if hasVectors {
		surveyVector(&out[finest], c, &steps[finest], Depths-int(finest))
		return
	}
	surveyGo(out, c, int(finest))
}

// factorTable holds each constant of the transform in every lane of a vector.
type factorTable [1 + 2*8 + 3*32][Size]int16

var factors = func() (table factorTable) {
	list := append(append([]int16{third}, highForward[:]...), highInverse[:]...)
	for _, matrix := range []cosines{lowForward, lowInverse, orthonormal} {
		for _, row := range matrix {
			list = append(list, row[:]...)
		}
	}
	for i, factor := range list {
		for lane := range Size {
			table[i][lane] = factor
		}
	}
	return table
}()
