//go:build !noasm

package kernel

// Every arm64 CPU has NEON.
const hasVectors = true
