package kernel

import "math"

// QIndex is a quantiser index: the step is 2^(index/2) sample units. The even
// indices are the bit planes of one embedded quantiser, and the odd ones of another.
type QIndex uint8

// QIndices is how many there are.
const QIndices = 20

// Plane returns the lowest bit plane that is known at q.
func (q QIndex) Plane() int { return int(q >> 1) }

// Step returns the quantiser's step in the unit of Coefs.
func (q QIndex) Step() int32 { return int32(steps[q]) }

var steps = [QIndices]int16{
	8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 1448, 2048, 2896, 4096, 5793,
}

// quantiser is a QIndex as the kernels need it. Assembly knows the layout.
type quantiser struct {
	shrink int16 // 1 or 1/sqrt(2)
	grow   int16 // the inverse of shrink, less one
	known  int16 // the bits of a shrunk magnitude that the quantiser index keeps
	centre int16 // where in a step its coefficients lie on average
}

var quantisers = func() (all [QIndices]quantiser) {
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
	magnitude &= q.known
	if magnitude == 0 {
		return 0
	}
	magnitude += q.centre
	return magnitude + scale(magnitude, q.grow)
}

func quantiseGo(l *Quantised, c *Coefs, q *quantiser) {
	for i, x := range c {
		l[i] = uint16(scale(abs(x), q.shrink))>>3<<1 | uint16(x)>>15
	}
}

func dequantiseGo(c *Coefs, l *Quantised, q *quantiser) {
	for i, value := range l {
		negative := -int16(value & 1)
		c[i] = q.restore(int16(value<<2)) ^ negative - negative
	}
}

func significantGo(m *Mask, l *Quantised, plane int) {
	for band := range m {
		var word uint64
		for i, value := range (*[64]uint16)(l[band*64:]) {
			word |= uint64(min(value>>(plane+1), 1)) << i
		}
		m[band] = word
	}
}

func quantisedSSEGo(source, held *Coefs, q *quantiser) (luma, chroma uint32) {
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

// HistogramBin is one bin of a cumulative histogram of magnitudes. It predicts
// a block's rate and distortion at one quantiser index.
type HistogramBin struct {
	Energy uint32 // of the coefficients, each clipped to the step
	Count  uint16 // coefficients of at least the step
	Quads  uint16 // runs of four that hold one
}

func histogramGo(out *[QIndices]HistogramBin, c *Coefs, finest int) {
	var energy [QIndices + 1]uint32 // by the number of steps reached
	var count, quads [QIndices + 1]uint16
	for i := 0; i < Samples; i += 4 {
		var peak uint8
		for _, x := range c[i : i+4] {
			n := stepsReached(abs(x))
			energy[n] += uint32(int32(x) * int32(x))
			count[n]++
			peak = max(peak, n)
		}
		quads[peak]++
	}
	sum := HistogramBin{Count: Samples, Quads: Samples / 4}
	for d, step := range steps {
		sum = HistogramBin{sum.Energy + energy[d], sum.Count - count[d], sum.Quads - quads[d]}
		if d >= finest {
			out[d] = sum
			out[d].Energy += uint32(sum.Count) * uint32(step) * uint32(step)
		}
	}
}

// stepsReached returns how many of the steps are at most magnitude.
func stepsReached(magnitude int16) uint8 {
	return stepsReachedTable[min(uint16(magnitude), uint16(len(stepsReachedTable)-1))]
}

var stepsReachedTable = func() (t [5794]uint8) {
	for _, step := range steps {
		for m := int(step); m < len(t); m++ {
			t[m]++
		}
	}
	return t
}()
