package pet

import "math"

// Candidate is an element as the optimiser sees it.
type Candidate struct {
	Length  int     // bytes
	Utility float64 // the distortion that it removes; above 0
	Again   bool    // what is lost of it can be sent once more
}

// Index returns the redundancy index that maximises a candidate's expected utility
// less lambda times its expected bytes.
func (m *Model) Index(c Candidate, lambda float64) int {
	price := lambda * float64(c.Length) / c.Utility
	if c.Again {
		return m.first.at(price).index
	}
	return m.last.at(price).index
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
		worth := c.Utility / float64(c.Length)
		low, high = min(low, leastPrice*worth), max(high, mostPrice*worth)
	}
	indices := make([]int, len(candidates))
	fill := func(lambda float64) (size int) {
		for i, c := range candidates {
			indices[i] = m.Index(c, lambda)
			size += m.Size(c.Length, indices[i])
		}
		return size
	}
	for range 24 {
		if middle := math.Sqrt(low * high); fill(middle) <= room {
			high = middle
		} else {
			low = middle
		}
	}
	// Candidates of equal worth step up at the same lambda, and some may still fit.
	room -= fill(high)
	for i, c := range candidates {
		index := m.Index(c, low)
		if extra := m.Size(c.Length, index) - m.Size(c.Length, indices[i]); extra <= room {
			indices[i], room = index, room-extra
		}
	}
	return indices
}

// Packets returns how many packets to make of so many bytes, headers included.
// More packets need less redundancy, and more headers.
func Packets(bytes int) int {
	for _, n := range [...]int{4, 6, 8, 12, 16, 24, 32, 48} {
		if bytes <= n*min(45*n, MostPacketSize) {
			return n
		}
	}
	return MostPackets
}
