//go:build (amd64 || arm64) && !noasm

package kernel

// These have both AVX2 and NEON versions.

//go:noescape
func distanceVector(a, b *Tile) (luma, chroma uint32)

//go:noescape
func forwardVector(c *Coefs, t *Tile, f *factorTable)

//go:noescape
func inverseVector(t *Tile, c *Coefs, f *factorTable)

//go:noescape
func significantVector(m *Mask, l *Levels, plane int)

//go:noescape
func mismatchVector(source, held *Coefs, q *quantiser) (luma, chroma uint32)

//go:noescape
func surveyVector(out *Census, c *Coefs, steps *int16, n int)
