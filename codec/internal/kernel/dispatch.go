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

// SSE returns the sum of squared errors between two blocks.
func SSE(a, b *Tile) (luma, chroma uint32) {
	if hasVectors {
		return sseVector(a, b)
	}
	return sseGo(a, b)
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

// ForwardSkip replaces the luma of c with t's untransformed samples, less background.
func ForwardSkip(c *Coefs, t *Tile, background int16) {
	if hasAVX2 {
		forwardSkipVector(c, t, background)
		return
	}
	forwardSkipGo(c, t, background)
}

// InverseSkip undoes ForwardSkip. It leaves t's chroma alone.
func InverseSkip(t *Tile, c *Coefs, background int16) {
	if hasAVX2 {
		inverseSkipVector(t, c, background)
		return
	}
	inverseSkipGo(t, c, background)
}

// Quantise makes every bit plane of the embedded quantiser that qi belongs to.
func Quantise(l *Quantised, c *Coefs, qi QIndex) {
	if hasAVX2 {
		quantiseVector(l, c, &quantisers[qi])
		return
	}
	quantiseGo(l, c, &quantisers[qi])
}

// Dequantise makes coefficients from the bit planes known at qi.
func Dequantise(c *Coefs, l *Quantised, qi QIndex) {
	if hasAVX2 {
		dequantiseVector(c, l, &quantisers[qi])
		return
	}
	dequantiseGo(c, l, &quantisers[qi])
}

// Significant marks the magnitudes that have a bit in plane, or above it.
// The plane is at most 14.
func Significant(m *Mask, l *Quantised, plane int) {
	if hasVectors {
		significantVector(m, l, plane)
		return
	}
	significantGo(m, l, plane)
}

// QuantisedSSE returns the sum of squared errors between source, and held quantised to qi.
func QuantisedSSE(source, held *Coefs, qi QIndex) (luma, chroma uint32) {
	if hasVectors {
		return quantisedSSEVector(source, held, &quantisers[qi])
	}
	return quantisedSSEGo(source, held, &quantisers[qi])
}

// Histogram counts the magnitudes of c, which Forward made, at finest and every coarser quantiser index.
func Histogram(out *[QIndices]HistogramBin, c *Coefs, finest QIndex) {
	if hasVectors {
		histogramVector(&out[finest], c, &steps[finest], QIndices-int(finest))
		return
	}
	histogramGo(out, c, int(finest))
}

// Deblock writes t to out with the steps at its edges ramped away, the further
// in the coarser its quantiser index.
func Deblock(out, t *Tile, around *Neighbours, qi QIndex) {
	if hasAVX2 {
		deblockVector(out, t, around, &deblockFilters[qi/3])
		return
	}
	deblockGo(out, t, around, &deblockFilters[qi/3])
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
