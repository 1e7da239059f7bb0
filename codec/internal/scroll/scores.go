package scroll

import "image"

// What a block adds to the case for scrolling a rectangle that holds it. One that is
// the same with and without the shift adds nothing.
const (
	movedScore       = 2  // the shift explains its change
	unexplainedScore = -1 // it has changed in some other way
	stillScore       = -2 // it has stayed, and the shift would change it
)

// scoreMap scores every block against one shift.
type scoreMap struct {
	frames *framePair
	// sums has one more row than there are rows of blocks. Each entry is the sum of
	// the scores above it in its column.
	sums []int32
}

func newScoreMap(f *framePair) *scoreMap {
	return &scoreMap{frames: f, sums: make([]int32, (f.rows+1)*f.columns)}
}

func (m *scoreMap) fill(shift image.Point) {
	f := m.frames
	for b, change := range f.changes {
		m.sums[b+f.columns] = m.sums[b] + m.score(f.corner(b), change, shift)
	}
}

func (m *scoreMap) score(corner image.Point, change uint32, shift image.Point) int32 {
	if !m.frames.holds(corner.Add(shift)) {
		return stillScore
	}
	left := m.frames.sse(corner, shift)
	switch changed := change > maxNoiseSSE; {
	case changed && left < change/minErrorRatio:
		return movedScore
	case left <= maxNoiseSSE:
		return 0
	case changed:
		return unexplainedScore
	}
	return stillScore
}

// column returns the sum of a column's scores from row top up to bottom.
func (m *scoreMap) column(x, top, bottom int) int {
	return int(m.sums[bottom*m.frames.columns+x] - m.sums[top*m.frames.columns+x])
}

// sum returns the score of the blocks that are wholly within a rectangle of samples.
func (m *scoreMap) sum(r image.Rectangle) (score int) {
	first := r.Min.Add(image.Pt(blockSize-1, blockSize-1)).Div(blockSize)
	end := r.Max.Div(blockSize)
	if first.Y >= end.Y {
		return 0
	}
	for x := first.X; x < end.X; x++ {
		score += m.column(x, first.Y, end.Y)
	}
	return score
}

// best returns the rectangle with the highest score, in samples, and of equals the
// smallest. It runs Kadane's algorithm along every band of rows.
func (m *scoreMap) best() (r image.Rectangle, score int) {
	for height := 1; height <= m.frames.rows; height++ {
		for top := 0; top+height <= m.frames.rows; top++ {
			left, sum := 0, 0
			for x := range m.frames.columns {
				if sum <= 0 {
					left, sum = x, 0
				}
				sum += m.column(x, top, top+height)
				if sum > score {
					r, score = image.Rect(left, top, x+1, top+height), sum
				}
			}
		}
	}
	return image.Rectangle{Min: r.Min.Mul(blockSize), Max: r.Max.Mul(blockSize)}, score
}
