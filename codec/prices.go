package codec

import "math"

// Prices are ranked in sixteenths of an octave, from leastPrice up.
const (
	octaves    = 48
	ranks      = octaves * 16
	leastPrice = 1.0 / 16
	debtPrice  = 1e10 // above that of any error
	rankShift  = 19   // leaves a float32's exponent and four more bits
)

func rankOf(price float32) uint16 {
	return uint16(min((math.Float32bits(max(price, leastPrice))-math.Float32bits(leastPrice))>>rankShift, ranks-1))
}

func priceOf(rank int) float32 {
	return math.Float32frombits(math.Float32bits(leastPrice) + uint32(rank)<<rankShift)
}

// histogram holds a strip's bits by rank. With the sums of its octaves, a cut
// reads only a few cache lines of each strip.
type histogram struct {
	octaves [octaves]int32
	ranks   [octaves][16]int32
}

func (h *histogram) add(rank uint16, bits int32) {
	h.octaves[rank/16] += bits
	h.ranks[rank/16][rank%16] += bits
}

func (h *histogram) at(rank int) int { return int(h.ranks[rank/16][rank%16]) }

func (h *histogram) reset() {
	for i, bits := range &h.octaves {
		if bits != 0 {
			h.octaves[i], h.ranks[i] = 0, [16]int32{}
		}
	}
}

// cut returns the highest rank of the strips' costs that does not fit in room
// along with all above it, or -1, and the room that those above leave.
func cut(strips []strip, room int) (last, spare int) {
	fit := func(part func(*histogram) []int32) (last int) {
		var sums [octaves]int
		for i := range strips {
			for j, bits := range part(&strips[i].costs) {
				sums[j], last = sums[j]+int(bits), j
			}
		}
		for ; last >= 0 && sums[last] <= room; last-- {
			room -= sums[last]
		}
		return last
	}
	octave := fit(func(h *histogram) []int32 { return h.octaves[:] })
	if octave < 0 {
		return -1, room
	}
	last = 16*octave + fit(func(h *histogram) []int32 { return h.ranks[octave][:] })
	return last, room
}
