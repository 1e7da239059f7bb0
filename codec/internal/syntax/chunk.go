// Package syntax reads and writes PVH payloads.
//
// A payload is a fixed header, the range-coded headers of its chunks, their bit
// planes, and any padding. It needs nothing from another payload to be parsed.
package syntax

import "github.com/layercast/layercast/codec/internal/kernel"

const (
	// MaxAge is the most frames by which a chunk may follow its version's first.
	MaxAge = 1<<14 - 1
	// MaxLayers is how many layers a stream can have.
	MaxLayers = 16
	// AllLayers is the TopLayer of a chunk that all higher levels show.
	AllLayers = MaxLayers - 1
	// ClockRate is the ticks in a second of the timestamps that payloads travel with.
	ClockRate = 90000
)

// Chunk is some bit planes of one version of one block. A version is named by
// its block, the frame in which it was first sent, and whether its quantiser
// indices are even or odd.
type Chunk struct {
	Block    int32
	Age      uint16 // frames since the version was first sent
	TopLayer uint8  // the highest layer whose receivers are to show the version

	Refines       bool          // the receiver must hold the version down to From
	From          kernel.QIndex // even or odd as QIndex is, and no finer; only if Refines
	QIndex        kernel.QIndex // what the version is known to afterwards
	Planes        uint8         // in the body; given only if not Refines
	TransformSkip bool          // luma is not transformed; likewise

	Means Means  // bits that the chunk does not carry are ignored, and read as zero
	Bits  uint16 // in the body; read only if Refines
}

// Means are the first coefficients of Y', Cb and Cr, plus Grey.
type Means [3]uint16

// Grey is a mean of 128. It lies a third of the way into a step of any size, so
// that colours near grey share its step.
const Grey = 0x5555

// Background returns the luma that a transform-skip block's samples are counted from, given its first mean.
func Background(mean int32) int16 { return int16(mean>>7 + 128) }

// BackgroundMean is the inverse of Background, plus Grey.
func BackgroundMean(background uint8) uint16 { return uint16((int(background)-128)<<7 + 64 + Grey) }

// MeanShift returns how many low bits of a component's mean are unknown at q.
// Means stay fine at coarse quantiser indices, since the eye sees their errors first.
func MeanShift(component int, q kernel.QIndex) int {
	return int(meanShifts[min(component, 1)][q.Plane()])
}

var meanShifts = [2][kernel.QIndices / 2]uint8{
	{4, 4, 5, 6, 7, 8, 9, 9, 10, 10},
	{3, 4, 5, 6, 7, 7, 8, 8, 9, 9},
}

// At returns the coefficient that a component's mean stands for at q.
func (m *Means) At(component int, q kernel.QIndex) int32 {
	shift := MeanShift(component, q)
	if component > 0 && m[component]>>shift == Grey>>shift {
		return 0 // the faintest tint shows on a white page
	}
	return int32(m[component])>>shift<<shift + 1<<shift>>1 - Grey
}
