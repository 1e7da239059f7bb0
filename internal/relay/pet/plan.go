package pet

import "math"

// Candidate is an element as the optimiser sees it.
type Candidate struct {
	Length     int     // bytes
	Utility    float64 // the distortion that it removes; above 0
	Resendable bool    // what is lost of it can be sent once more
}

// Index returns the redundancy index that maximises a candidate's expected utility
// less lambda times its expected bytes.
func (m *Model) Index(c Candidate, lambda float64) int {
	slope := lambda * float64(c.Length) / c.Utility
	if c.Resendable {
		return m.first.at(slope).index
	}
	return m.last.at(slope).index
}

// Size returns the bytes of a frame that an element takes.
func (m *Model) Size(length, index int) int {
	if index == 0 {
		return 0
	}
	return m.packets * stripeSize(length, m.Needed(index))
}

// Plan returns the redundancy index of each candidate, in a frame of at most room
// bytes. It bisects lambda until the frame is full.
func (m *Model) Plan(candidates []Candidate, room int) []int {
	low, high := math.Inf(1), 0.0
	for _, c := range candidates {
		density := c.Utility / float64(c.Length)
		low, high = min(low, minSlope*density), max(high, maxSlope*density)
	}
	indices := make([]int, len(candidates))
	fill := func(lambda float64) (size int) {
		for i, c := range candidates {
			indices[i] = m.Index(c, lambda)
			size += m.Size(c.Length, indices[i])
		}
		return size
	}
	const bisections = 24
	for range bisections {
		if middle := math.Sqrt(low * high); fill(middle) <= room {
			high = middle
		} else {
			low = middle
		}
	}
	// Some room is left between one lambda and the next. It goes to the candidates
	// that would step up there, and then to those left out.
	room -= fill(high)
	for _, lambda := range [...]float64{low, 0} {
		for i, c := range candidates {
			if lambda == 0 && indices[i] > 0 {
				continue
			}
			room += m.Size(c.Length, indices[i])
			limit := m.Index(c, lambda)
			for indices[i] < limit && m.Size(c.Length, indices[i]+1) <= room {
				indices[i]++
			}
			room -= m.Size(c.Length, indices[i])
		}
	}
	return indices
}

// AspectRatio is a frame's bytes in each packet over its number of packets. More
// packets need less redundancy, and more headers.
const AspectRatio = 45

// Packets returns how many packets to make of so many bytes, headers included.
func Packets(bytes int) int {
	for _, n := range [...]int{4, 6, 8, 12, 16, 24, 32, 48} {
		if bytes <= n*min(AspectRatio*n, MaxPacketSize) {
			return n
		}
	}
	return MaxPackets
}
