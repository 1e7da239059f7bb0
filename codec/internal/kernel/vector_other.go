//go:build !amd64 || noasm

package kernel

import "unsafe"

const (
	hasAVX2    = false
	noAssembly = "kernel: this build has no such assembly"
)

// These let the dispatching functions compile. Nothing calls them.

func gatherVector(_ *Tile, _, _, _ *uint8, _, _ int)            { panic(noAssembly) }
func scatterVector(_ *Tile, _, _, _ *uint8, _, _ int)           { panic(noAssembly) }
func blendVector(_, _ *Tile, _, _ int16)                        { panic(noAssembly) }
func forwardSkipVector(*Coefs, *Tile, int16)                    { panic(noAssembly) }
func inverseSkipVector(*Tile, *Coefs, int16)                    { panic(noAssembly) }
func deblockVector(_, _ *Tile, _ *Neighbours, _ *deblockFilter) { panic(noAssembly) }
func prefetch(unsafe.Pointer, uintptr)                          { panic(noAssembly) }
func quantiseVector(*Quantised, *Coefs, *quantiser)             { panic(noAssembly) }
func dequantiseVector(*Coefs, *Quantised, *quantiser)           { panic(noAssembly) }
