//go:build (amd64 || arm64) && !noasm

package kernel

// These have both AVX2 and NEON versions.

//go:noescape
func sseVector(a, b *Tile) (luma, chroma uint32)

//go:noescape
func forwardVector(c *Coefs, t *Tile, f *factorTable)

//go:noescape
func inverseVector(t *Tile, c *Coefs, f *factorTable)

//go:noescape
func significantVector(m *Mask, l *Quantised, plane int)

//go:noescape
func quantisedSSEVector(source, held *Coefs, q *quantiser) (luma, chroma uint32)

//go:noescape
func histogramVector(out *HistogramBin, c *Coefs, steps *int16, n int)
