package yuv

import "math"

const weightBits = 12

// scaler resizes planes of one size to another with a triangle filter, which
// widens when shrinking so that small text does not alias.
type scaler struct {
	horizontal, vertical []filter
	sums                 []int32 // one source row, filtered downwards
}

// filter makes one sample from a run of the source's.
type filter struct {
	first   int
	weights []int32 // they sum to 1<<weightBits
}

func newScaler(dst, src Plane) *scaler {
	return &scaler{filters(dst.Width, src.Width), filters(dst.Height, src.Height), make([]int32, src.Width)}
}

func filters(to, from int) []filter {
	step := float64(from) / float64(to)
	radius := max(step, 1)
	all := make([]filter, to)
	for i := range all {
		centre := (float64(i)+0.5)*step - 0.5
		first, last := max(int(math.Floor(centre-radius))+1, 0), min(int(math.Ceil(centre+radius))-1, from-1)
		weight := func(at int) float64 { return radius - math.Abs(float64(at)-centre) }
		total := 0.0
		for at := first; at <= last; at++ {
			total += weight(at)
		}
		// Rounding the running sum keeps the total exact.
		sum, given := 0.0, int32(0)
		all[i].first = first
		for at := first; at <= last; at++ {
			sum += weight(at)
			upTo := int32(math.Round(sum / total * (1 << weightBits)))
			all[i].weights = append(all[i].weights, upTo-given)
			given = upTo
		}
	}
	return all
}

func (s *scaler) scale(dst, src Plane) {
	const spare = 4 // bits dropped between the passes, to stay within 32
	for y, vertical := range s.vertical {
		clear(s.sums)
		for i, weight := range vertical.weights {
			row := src.Row(vertical.first + i)
			sums := s.sums[:len(row)]
			for x, sample := range row {
				sums[x] += weight * int32(sample)
			}
		}
		out := dst.Row(y)
		for x, horizontal := range s.horizontal {
			sum := int32(1 << (2*weightBits - spare - 1))
			for i, value := range s.sums[horizontal.first:][:len(horizontal.weights)] {
				sum += horizontal.weights[i] * (value >> spare)
			}
			out[x] = byte(sum >> (2*weightBits - spare))
		}
	}
}
