package scroll

import (
	"image"
	"slices"
)

const (
	// maxVoters is how many blocks search for the shift, and minVotes how many must agree.
	maxVoters = 24
	minVotes  = 3
	// fullVote is that of a block which a shift explains exactly.
	fullVote = 256
	// maxDiagonal bounds each part of a shift that is neither vertical nor horizontal.
	maxDiagonal = 24
	// minTexture is the squared steps along a row that make it worth searching for.
	minTexture = 24 * 24
)

// shiftSearch finds how far the view has moved, by block matching.
type shiftSearch struct {
	shifts []image.Point // to try, shortest first
	last   image.Point   // found
	voters []voter
}

// voter is a changed block, with its most textured row, which rules out most shifts cheaply.
type voter struct {
	corner, rowStart image.Point
	row              [blockSize]uint8
	maxRowSSE        int
	maxSSE           uint32
}

func newShiftSearch(bounds image.Rectangle) *shiftSearch {
	s := new(shiftSearch)
	for y := -bounds.Dy(); y <= bounds.Dy(); y++ {
		reach := 0
		switch {
		case y == 0:
			reach = bounds.Dx()
		case max(y, -y) <= maxDiagonal:
			reach = maxDiagonal
		}
		for x := -reach; x <= reach; x++ {
			s.shifts = append(s.shifts, image.Pt(x, y))
		}
	}
	slices.SortStableFunc(s.shifts, func(a, b image.Point) int { return a.X*a.X + a.Y*a.Y - b.X*b.X - b.Y*b.Y })
	s.shifts = s.shifts[1:] // without the shift of nothing
	return s
}

// find returns the shift with the most votes, and of equals the shortest.
func (s *shiftSearch) find(f *framePair) (shift image.Point, found bool) {
	s.pickVoters(f)
	// With so many votes, no other shift could do much better.
	decisive := max(len(s.voters)*3/4, minVotes) * fullVote
	if s.last != (image.Point{}) && s.votes(f, s.last) >= decisive {
		return s.last, true
	}
	best := minVotes*fullVote - 1
	for _, candidate := range s.shifts {
		if votes := s.votes(f, candidate); votes > best {
			best, s.last, found = votes, candidate, true
		}
		if best >= decisive {
			break
		}
	}
	return s.last, found
}

// pickVoters takes the first textured block from each of some equal parts of those that changed.
func (s *shiftSearch) pickVoters(f *framePair) {
	s.voters = s.voters[:0]
	n := len(f.changed)
	for part := range maxVoters {
		for _, b := range f.changed[part*n/maxVoters : (part+1)*n/maxVoters] {
			if v, ok := newVoter(f, int(b)); ok {
				s.voters = append(s.voters, v)
				break
			}
		}
	}
}

func newVoter(f *framePair, b int) (v voter, ok bool) {
	v = voter{corner: f.corner(b), maxSSE: f.changes[b] / minErrorRatio}
	texture := 0
	for y := range blockSize {
		start := v.corner.Add(image.Pt(0, y))
		row := f.current.row(start, blockSize)
		if steps := squaredError(row[1:], row, blockSize*255*255); steps > texture {
			texture, v.rowStart, v.row = steps, start, [blockSize]uint8(row)
		}
	}
	// Matching must do clearly better than being one sample off.
	v.maxRowSSE = texture / 2
	return v, texture >= minTexture
}

func (s *shiftSearch) votes(f *framePair, shift image.Point) (votes int) {
	for i := range s.voters {
		v := &s.voters[i]
		if !f.holds(v.corner.Add(shift)) {
			continue
		}
		if squaredError(v.row[:], f.previous.row(v.rowStart.Add(shift), blockSize), v.maxRowSSE) > v.maxRowSSE {
			continue
		}
		if sse := f.sse(v.corner, shift); sse < v.maxSSE {
			votes += fullVote - int(fullVote/2*uint64(sse)/uint64(v.maxSSE))
		}
	}
	return votes
}

// squaredError compares a with the start of b, and gives up once past a limit.
func squaredError(a, b []uint8, limit int) (sum int) {
	b = b[:len(a)]
	for i := 0; i < len(a) && sum <= limit; i++ {
		d := int(a[i]) - int(b[i])
		sum += d * d
	}
	return sum
}
