package h264

import (
	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// openingSlice returns the start of a slice's header, if a payload opens a frame with it.
func openingSlice(payload []byte) (header []byte, ok bool) {
	const fragmentStart, firstMacroblockIsZero = 0x80, 0x80
	switch {
	case len(payload) > 1 && typeOf(payload[0]) == h264.NALUTypeNonIDR:
		header = payload[1:]
	case len(payload) > 2 && typeOf(payload[0]) == h264.NALUTypeFUA && payload[1]&fragmentStart != 0:
		header = payload[2:]
	default:
		return nil, false
	}
	return header, header[0]&firstMacroblockIsZero != 0
}

// readFrameNumber returns the frame_num of a slice's header (H.264, section 7.3.3).
func readFrameNumber(header []byte, size int) (number uint32, ok bool) {
	const fieldsBefore, maxBytes = 3, 16
	header = h264.EmulationPreventionRemove(header[:min(len(header), maxBytes)])
	position := 0
	for range fieldsBefore {
		if _, err := bits.ReadGolombUnsigned(header, &position); err != nil {
			return 0, false
		}
	}
	value, err := bits.ReadBits(header, &position, size)
	return uint32(value), err == nil
}

// parseSPS returns a key frame's sequence parameter set.
func parseSPS(keyFrame []byte) (sps h264.SPS, ok bool) {
	var units h264.AnnexB
	if units.Unmarshal(keyFrame) != nil {
		return sps, false
	}
	for _, unit := range units {
		if typeOf(unit[0]) == h264.NALUTypeSPS {
			return sps, sps.Unmarshal(unit) == nil
		}
	}
	return sps, false
}

// frameNumberBits returns the size of frame_num in the stream that a key frame starts.
func frameNumberBits(keyFrame []byte) (size int, ok bool) {
	const minBits, maxBits = 4, 16
	sps, ok := parseSPS(keyFrame)
	if !ok || sps.Log2MaxFrameNumMinus4 > maxBits-minBits {
		return 0, false
	}
	return minBits + int(sps.Log2MaxFrameNumMinus4), true
}

// heldPictures returns how many pictures a decoder keeps back, to put them in order, in
// the stream that a key frame starts.
func heldPictures(keyFrame []byte) int {
	sps, ok := parseSPS(keyFrame)
	if !ok || sps.VUI == nil || sps.VUI.BitstreamRestriction == nil {
		return 0
	}
	return int(min(sps.VUI.BitstreamRestriction.MaxNumReorderFrames, maxReorder))
}
