package kernel

import "math"

// Depth says how coarsely a block is quantised: the step is 2^(depth/2) sample
// units. Depths of one parity are the bit planes of one embedded quantiser.
type Depth uint8

// Depths is how many there are.
const Depths = 20

// Plane returns the lowest bit plane that is known at d.
func (d Depth) Plane() int { return int(d >> 1) }

// Step returns the quantiser's step in the unit of Coefs.
func (d Depth) Step() int32 { return int32(steps[d]) }

var steps = [Depths]int16{
	8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 1448, 2048, 2896, 4096, 5793,
}

// quantiser is a Depth as the kernels need it. Assembly knows the layout.
type quantiser struct {
	shrink int16 // 1 or 1/sqrt(2)
	grow   int16 // the inverse of shrink, less one
	known  int16 // the bits of a shrunk magnitude that the depth keeps
	centre int16 // where in a step its coefficients lie on average
}

var quantisers = func() (all [Depths]quantiser) {
	for d := range all {
		step := int32(8) << (d / 2)
		all[d] = quantiser{shrink: math.MaxInt16, known: int16(-step), centre: int16(step * 13 / 32)}
		if d%2 == 1 {
			all[d].shrink, all[d].grow = 23170, 13573
		}
	}
	return all
}()

// restore returns the magnitude that a shrunk one stands for.
func (q *quantiser) restore(magnitude int16) int16 {
	if magnitude &= q.known; magnitude == 0 {
		return 0
	}
	magnitude += q.centre
	return magnitude + scale(magnitude, q.grow)
}

func quantiseGo(l *Levels, c *Coefs, q *quantiser) {
	for i, x := range c {
		l[i] = uint16(scale(abs(x), q.shrink))>>3<<1 | uint16(x)>>15
	}
}

func dequantiseGo(c *Coefs, l *Levels, q *quantiser) {
	for i, level := range l {
		negative := -int16(level & 1)
		c[i] = q.restore(int16(level<<2)) ^ negative - negative
	}
}

func significantGo(m *Mask, l *Levels, plane int) {
	for band := range m {
		var word uint64
		for i, level := range (*[64]uint16)(l[band*64:]) {
			word |= uint64(min(level>>(plane+1), 1)) << i
		}
		m[band] = word
	}
}

func mismatchGo(source, held *Coefs, q *quantiser) (luma, chroma uint32) {
	var sum uint32
	for i, x := range held {
		if i == lumaSamples {
			luma, sum = sum, 0
		}
		negative := x >> 15
		shown := q.restore(scale(abs(x), q.shrink)) ^ negative - negative
		d := min(max(int32(source[i])-int32(shown), math.MinInt16), math.MaxInt16)
		sum += uint32(d * d)
	}
	return luma, sum
}

// Census is what predicts a block's rate and distortion at one depth.
type Census struct {
	Energy uint32 // of the coefficients, each clipped to the step
	Count  uint16 // coefficients of at least the step
	Quads  uint16 // runs of four that hold one
}

func surveyGo(out *[Depths]Census, c *Coefs, finest int) {
	var quiet [Depths + 1]uint32 // energy, by the number of steps reached
	var count, quads [Depths + 1]uint16
	for i := 0; i < Samples; i += 4 {
		var most uint8
		for _, x := range c[i : i+4] {
			n := reached(abs(x))
			quiet[n] += uint32(int32(x) * int32(x))
			count[n]++
			most = max(most, n)
		}
		quads[most]++
	}
	sum := Census{Count: Samples, Quads: Samples / 4}
	for d, step := range steps {
		sum = Census{sum.Energy + quiet[d], sum.Count - count[d], sum.Quads - quads[d]}
		if d >= finest {
			out[d] = sum
			out[d].Energy += uint32(sum.Count) * uint32(step) * uint32(step)
		}
	}
}

// reached returns how many of the steps are at most magnitude.
func reached(magnitude int16) uint8 {
	return reachedTable[min(uint16(magnitude), uint16(len(reachedTable)-1))]
}

var reachedTable = func() (t [5794]uint8) {
	for _, step := range steps {
		for m := int(step); m < len(t); m++ {
			t[m]++
		}
	}
	return t
}()
