package kernel

import "unsafe"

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

// Blend moves old to fresh, but for the share keep (of 32768) of each sample's
// distance, and never more than limit. Neither may be negative.
func Blend(old, fresh *Tile, keep, limit int16) {
	if hasAVX2 {
		blendVector(old, fresh, keep, limit)
		return
	}
	blendGo(old, fresh, keep, limit)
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

// Lay replaces the luma of c with t's plain samples, less paper.
func Lay(c *Coefs, t *Tile, paper int16) {
	if hasAVX2 {
		layVector(c, t, paper)
		return
	}
	layGo(c, t, paper)
}

// Lift undoes Lay. It leaves t's chroma alone.
func Lift(t *Tile, c *Coefs, paper int16) {
	if hasAVX2 {
		liftVector(t, c, paper)
		return
	}
	liftGo(t, c, paper)
}

// Quantise makes every bit plane of the depths that have d's parity.
func Quantise(l *Levels, c *Coefs, d Depth) {
	if hasAVX2 {
		quantiseVector(l, c, &quantisers[d])
		return
	}
	quantiseGo(l, c, &quantisers[d])
}

// Dequantise makes coefficients from the bit planes known at d.
func Dequantise(c *Coefs, l *Levels, d Depth) {
	if hasAVX2 {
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

// Smooth writes t to out with the steps at its edges ramped away, the further
// in the coarser its depth.
func Smooth(out, t *Tile, around *Surroundings, d Depth) {
	if hasAVX2 {
		smoothVector(out, t, around, &smoothings[d/3])
		return
	}
	smoothGo(out, t, around, &smoothings[d/3])
}

// Prefetch starts to bring *p into the cache.
func Prefetch[T any](p *T) {
	if hasAVX2 {
		prefetch(unsafe.Pointer(p), unsafe.Sizeof(*p))
	}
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
