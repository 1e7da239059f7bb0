package kernel

// Sides of a block, as indices.
const (
	Left = iota
	Right
	Above
	Below
)

// Neighbours are the blocks on each side of one, and the most that the step
// towards each counts for, in half samples. With a limit of zero any block will do.
type Neighbours struct {
	Tiles  [4]*Tile
	Limits [4]int16
}

// ramps say what share of the step at an edge each sample makes up, in 256ths,
// from the edge inwards: eight for luma, then four for chroma. There is one for
// every three quantiser indices. Luma's come from least squares on decoded footage.
var ramps = [(QIndices + 2) / 3][12]int16{
	{56, 0, 0, 0, 0, 0, 0, 0, 48, 0, 0, 0},
	{56, 0, -6, -4, 0, 0, 0, 0, 64, 8, 0, 0},
	{68, 4, -10, -6, 0, 0, 0, 0, 80, 28, 4, 0},
	{80, 20, -2, -4, 0, 0, 0, 0, 92, 48, 20, 4},
	{92, 46, 20, 8, 4, 2, 0, 0, 100, 60, 32, 12},
	{100, 64, 42, 28, 18, 10, 6, 2, 104, 68, 40, 16},
	{108, 76, 56, 42, 30, 20, 12, 4, 104, 68, 40, 16},
}

// deblockFilter is a ramp as the kernels need it. Assembly knows the layout.
type deblockFilter struct {
	// By luma and chroma, then by column. Each pair of bytes picks, from a row,
	across  [2][Size]int16
	own     [2][Size][2]uint8 // the sample at the nearest edge, and the next one in;
	other   [2][Size][2]uint8 // the same from the neighbour on that side;
	limit   [2][Size][2]uint8 // and, from Limits, that side's.
	weights [12]int16
}

var deblockFilters = func() (all [len(ramps)]deblockFilter) {
	for i, ramp := range ramps {
		s := &all[i]
		for j, share := range ramp {
			s.weights[j] = share << 6 // of half samples, in 32768ths
		}
		for plane, width := range [2]uint8{Size, Size / 2} {
			for x := range uint8(Size) {
				first, last := x/width*width, x/width*width+width-1
				own, other, side, inwards := [2]uint8{first, first + 1}, [2]uint8{last, last - 1}, uint8(Left), x-first
				if inwards >= width/2 {
					own, other, side, inwards = other, own, Right, last-x
				}
				s.across[plane][x] = s.weights[8*plane+int(inwards)]
				s.own[plane][x], s.other[plane][x], s.limit[plane][x] = own, other, [2]uint8{2 * side, 2*side + 1}
			}
		}
	}
	return all
}()

// step returns, in sixteenths of a sample, how far a neighbour's two nearest
// samples extrapolate above a block's own at the edge between them.
func step(own0, own1, other0, other1 uint8, limit int16) int16 {
	return min(max(3*(int16(other0)-int16(own0))-(int16(other1)-int16(own1)), -limit), limit) << 3
}

func deblockGo(out, t *Tile, around *Neighbours, s *deblockFilter) {
	for plane, rows := range [2][2]int{{0, Size}, {Size, len(t)}} {
		first, last, weights := rows[0], rows[1]-1, s.weights[8*plane:]
		var steps [2][Size]int16
		above, below := around.Tiles[Above], around.Tiles[Below]
		for x := range Size {
			steps[0][x] = step(t[first][x], t[first+1][x], above[last][x], above[last-1][x], around.Limits[Above])
			steps[1][x] = step(t[last][x], t[last-1][x], below[first][x], below[first+1][x], around.Limits[Below])
		}
		run := Size / 2 >> plane // samples of a row that share an edge
		for y := first; y <= last; y++ {
			row, vertical, weight := &t[y], &steps[0], weights[min(y-first, last-y)]
			if y-first > last-y {
				vertical = &steps[1]
			}
			for start := 0; start < Size; start += run {
				own, other, side := s.own[plane][start], s.other[plane][start], start/run&1
				beside := &around.Tiles[side][y]
				across := step(row[own[0]], row[own[1]], beside[other[0]], beside[other[1]], around.Limits[side])
				for x := start; x < start+run; x++ {
					change := scale(across, s.across[plane][x]) + scale(vertical[x], weight)
					out[y][x] = uint8(min(max(int16(row[x])+scale(change, 1<<12), 0), 255))
				}
			}
		}
	}
}
