//go:build !(amd64 || arm64) || noasm

package kernel

const hasVectors = false

// These let the dispatching functions compile. Nothing calls them.

func sseVector(_, _ *Tile) (luma, chroma uint32)                         { panic(noAssembly) }
func forwardVector(*Coefs, *Tile, *factorTable)                          { panic(noAssembly) }
func inverseVector(*Tile, *Coefs, *factorTable)                          { panic(noAssembly) }
func significantVector(*Mask, *Quantised, int)                           { panic(noAssembly) }
func quantisedSSEVector(_, _ *Coefs, _ *quantiser) (luma, chroma uint32) { panic(noAssembly) }
func histogramVector(*HistogramBin, *Coefs, *int16, int)                 { panic(noAssembly) }
