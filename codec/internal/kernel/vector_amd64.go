//go:build !noasm

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

var (
	hasAVX2    = cpu.X86.HasAVX2
	hasVectors = hasAVX2
)

//go:noescape
func gatherVector(t *Tile, y, cb, cr *uint8, yStride, cStride int)

//go:noescape
func scatterVector(t *Tile, y, cb, cr *uint8, yStride, cStride int)

//go:noescape
func blendVector(old, fresh *Tile, keep, limit int16)

//go:noescape
func forwardSkipVector(c *Coefs, t *Tile, background int16)

//go:noescape
func inverseSkipVector(t *Tile, c *Coefs, background int16)

//go:noescape
func deblockVector(out, t *Tile, around *Neighbours, s *deblockFilter)

//go:noescape
func prefetch(p unsafe.Pointer, size uintptr)

//go:noescape
func quantiseVector(l *Quantised, c *Coefs, q *quantiser)

//go:noescape
func dequantiseVector(c *Coefs, l *Quantised, q *quantiser)
