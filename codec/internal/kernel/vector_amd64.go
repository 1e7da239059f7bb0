//go:build !noasm

package kernel

import "golang.org/x/sys/cpu"

var (
	hasAVX2    = cpu.X86.HasAVX2
	hasVectors = hasAVX2
)

//go:noescape
func gatherVector(t *Tile, y, cb, cr *uint8, yStride, cStride int)

//go:noescape
func scatterVector(t *Tile, y, cb, cr *uint8, yStride, cStride int)
