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
func layVector(c *Coefs, t *Tile, paper int16)

//go:noescape
func liftVector(t *Tile, c *Coefs, paper int16)

//go:noescape
func smoothVector(out, t *Tile, around *Surroundings, s *smoothing)

//go:noescape
func prefetch(p unsafe.Pointer, size uintptr)

//go:noescape
func quantiseVector(l *Levels, c *Coefs, q *quantiser)

//go:noescape
func dequantiseVector(c *Coefs, l *Levels, q *quantiser)
