//go:build !(amd64 || arm64) || noasm

package kernel

const hasVectors = false

// These let the dispatching functions compile. Nothing calls them.

func distanceVector(_, _ *Tile) (luma, chroma uint32)                { panic(noAssembly) }
func forwardVector(*Coefs, *Tile, *factorTable)                      { panic(noAssembly) }
func inverseVector(*Tile, *Coefs, *factorTable)                      { panic(noAssembly) }
func significantVector(*Mask, *Levels, int)                          { panic(noAssembly) }
func mismatchVector(_, _ *Coefs, _ *quantiser) (luma, chroma uint32) { panic(noAssembly) }
func surveyVector(*Census, *Coefs, *int16, int)                      { panic(noAssembly) }
