package codec

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	lumaSamples = kernel.Size * kernel.Size
	// errorUnit is a sample's squared error of one, in the unit of coefficients.
	errorUnit = 64
	// rebirthAge is the frames after which even a still block becomes a new
	// version, well before its age could not be coded.
	rebirthAge = syntax.MaxAge / 2
)

// block is what the encoder knows of the source at one place.
type block struct {
	seen    kernel.Tile // when it last changed enough to matter
	changed ticks       // then
	made    uint32      // the frame of current
	current uint8       // the slot of the version made from seen
}

// version is a block at one moment, transformed. A block has a slot for the
// version that each level shows, and one more for the source.
type version struct {
	coefs kernel.Coefs // with the means set to zero
	means syntax.Means
	birth uint32 // the frame in which it was first sent, or zero

	// Estimates for each depth.
	errors [kernel.Depths]float32
	bits   [kernel.Depths]uint16 // of the planes alone
}

func (e *Encoder) makeBlocks(levels int) {
	n := e.grid.blocks()
	e.blocks = make([]block, n)
	e.versions = make([]version, (levels+1)*n)
	for b := range n {
		e.version(b, 0).means = syntax.Means{syntax.Grey, syntax.Grey, syntax.Grey}
	}
	rows := (stripBlocks + e.grid.columns - 1) / e.grid.columns
	for row := 0; row < e.grid.rows; row += rows {
		e.strips = append(e.strips, strip{first: row * e.grid.columns, end: min(row+rows, e.grid.rows) * e.grid.columns})
	}
}

func (e *Encoder) version(b int, slot uint8) *version { return &e.versions[int(slot)*len(e.blocks)+b] }

// watching is the job of finding the blocks that have changed, a strip a round.
type watching Encoder

var tIgnore = float32(0.1)

func (job *watching) Do(round int) {
	e := (*Encoder)(job)
	s, top := &e.strips[round], e.levels[len(e.levels)-1].views
	var tile kernel.Tile
	for b := s.first; b < s.end; b++ {
		e.grid.read(&tile, e.picture, b%e.grid.columns, b/e.grid.columns)
		block := &e.blocks[b]
		luma, chroma := kernel.Distance(&tile, &block.seen)
		// A change that is small beside the best level's error cannot be worth sending.
		if float32(luma+chroma)*errorUnit > tIgnore*top[b].error || e.frame == 1 {
			block.seen, block.changed = tile, e.now
			e.capture(b)
		} else if e.frame-block.made > rebirthAge {
			e.capture(b)
		}
	}
}

// capture makes a new version of a block, and measures each level against it.
func (e *Encoder) capture(b int) {
	var used uint32
	for i := range e.levels {
		used |= 1 << e.levels[i].views[b].slot
	}
	block := &e.blocks[b]
	block.current, block.made = uint8(bits.TrailingZeros32(^used)), e.frame
	source := e.version(b, block.current)
	source.birth = 0
	kernel.Forward(&source.coefs, &block.seen)
	for i, at := range kernel.Means {
		source.means[i], source.coefs[at] = uint16(source.coefs[at]+syntax.Grey), 0
	}
	source.estimate()

	var below *view
	for i := range e.levels {
		v := &e.levels[i].views[b]
		if below != nil && below.slot == v.slot && below.depth == v.depth {
			v.error, v.lumaError = below.error, below.lumaError
		} else {
			v.error, v.lumaError = source.mismatch(e.version(b, v.slot), v.depth)
		}
		below = v
	}
}

// estimate predicts the version's error and cost at each depth, from a census.
func (v *version) estimate() {
	var census [kernel.Depths]kernel.Census
	kernel.Survey(&census, &v.coefs, 0)
	var above [2]uint32 // magnitude bits below the leading ones, by parity
	for d := kernel.Depths - 1; d >= 0; d-- {
		c, step := census[d], uint32(kernel.Depth(d).Step())
		count := uint32(c.Count)
		v.errors[d] = float32(c.Energy-count*(step*step*11/12)) + meanErrors[d]
		v.bits[d] = uint16((count*bitsPerCoefficient + uint32(c.Quads)*bitsPerQuad + above[d&1]) / 16)
		above[d&1] += count*16 + min(count, 1)*bitsPerPlane
	}
}

// The cost of bit planes, in sixteenths of a bit.
const (
	bitsPerCoefficient = 40
	bitsPerQuad        = 44
	bitsPerPlane       = 48
)

// meanErrors is what quantising the three means adds at each depth, on average.
var meanErrors = func() (errors [kernel.Depths]float32) {
	for d := range errors {
		for i := range kernel.Means {
			errors[d] += float32(int(1) << (2 * syntax.MeanShift(i, kernel.Depth(d))) / 12)
		}
	}
	return errors
}()

// mismatch returns the error of showing held at a depth in place of v: in all, and in luma.
func (v *version) mismatch(held *version, d kernel.Depth) (all, luma float32) {
	y, c := kernel.Mismatch(&v.coefs, &held.coefs, d)
	var gaps [3]int64
	for i := range gaps {
		gap := int64(v.means[i]) - int64(held.means[i])
		gaps[i] = gap * gap
	}
	return float32(int64(y)+int64(c)+gaps[0]+gaps[1]+gaps[2]) + meanErrors[d], float32(int64(y) + gaps[0])
}

// probes samples how far the source moves in a second or two.
type probes struct {
	tiles  [64]kernel.Tile
	next   int64   // counts the tiles taken
	change float64 // mean squared luma difference
}

// probeLife is how long a probe's tile is kept.
const probeLife = 3 * second

func (p *probes) look(e *Encoder) {
	n := int64(len(p.tiles))
	place := func(i int64) *kernel.Tile { return &e.blocks[e.sweep.block(int(i*int64(len(e.blocks))/n))].seen }
	due := n + int64(e.now)*n/int64(probeLife)
	for p.next = max(p.next, due-n); p.next < due; p.next++ {
		p.tiles[p.next%n] = *place(p.next % n)
	}
	var sum int64
	for i := range n {
		luma, _ := kernel.Distance(&p.tiles[i], place(i))
		sum += int64(luma)
	}
	p.change = float64(sum) / float64(n*lumaSamples)
}
