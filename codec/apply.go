package codec

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// mostBands bounds the cores that decode: a payload that spans several
// bands is passed over by each.
const mostBands = 8

// piecesEach is how many rounds each core is dealt of a job that can be cut
// anywhere, so that the first to finish has some to take over.
const piecesEach = 6

// band is the rows of blocks that one core applies chunks to, and then paints.
type band struct{ first, end int }

// piece returns the rows for a round of painting. The crew deals each to the core that has its band.
func (d *Decoder) piece(round int) band {
	whole, n := d.bands[round%len(d.bands)], round/len(d.bands)
	rows := whole.end - whole.first
	return band{whole.first + rows*n/piecesEach, whole.first + rows*(n+1)/piecesEach}
}

// reader parses the headers of some of the queued payloads.
type reader struct {
	syntax.Reader
	chunks []syntax.Chunk
	_      workpool.Pad
}

// drain decodes the queued payloads into the store.
func (d *Decoder) drain() {
	if d.done == d.received {
		return
	}
	d.findGap()
	d.crew.Run((*parsing)(d), len(d.readers))
	d.divide()
	d.crew.Run((*applying)(d), len(d.bands))
	d.done = d.received
}

// parsing is the job of reading chunk headers, a reader a round.
type parsing Decoder

func (job *parsing) Do(round int) {
	d := (*Decoder)(job)
	r := &d.readers[round]
	r.chunks = r.chunks[:0]
	for i := uint32(round); i < d.received-d.done; i += uint32(len(d.readers)) {
		p, start := &d.inbox[(d.done+i)%inboxSize], len(r.chunks)
		r.chunks, p.bodies = r.Read(r.chunks, &p.page, p.size, p.layer, d.grid.blocks())
		p.chunks = r.chunks[start:]
	}
}

// divide gives each band about as much of the queued work.
func (d *Decoder) divide() {
	const (
		sample     = 8  // one chunk in so many is counted
		chunkBytes = 24 // of planes, that take as long as a chunk does besides
	)
	clear(d.work)
	total := 0
	for i := d.done; i != d.received && len(d.bands) > 1; i++ {
		p := &d.inbox[i%inboxSize]
		each := chunkBytes + p.size/max(len(p.chunks), 1)
		for j := int(i % sample); j < len(p.chunks); j += sample {
			d.work[int(p.chunks[j].Block)/d.grid.columns] += each
			total += each
		}
	}
	row, sum := 0, 0
	for i := range d.bands {
		first := row
		for ; row < d.grid.rows && ((sum+d.work[row]/2)*len(d.bands) < total*(i+1) || i+1 == len(d.bands)); row++ {
			sum += d.work[row]
		}
		d.bands[i] = band{first, row}
	}
}

// applying is the job of reading bit planes, a band a round.
type applying Decoder

func (job *applying) Do(round int) {
	d := (*Decoder)(job)
	first, end := int32(d.bands[round].first*d.grid.columns), int32(d.bands[round].end*d.grid.columns)
	for i := d.done; i != d.received; i++ {
		p := &d.inbox[i%inboxSize]
		if len(p.chunks) == 0 || p.chunks[len(p.chunks)-1].Block < first {
			continue
		}
		at := p.bodies
		for j := 0; j < len(p.chunks) && p.chunks[j].Block < end && at <= 8*uint(p.size); j++ {
			switch c := &p.chunks[j]; {
			case c.Refines:
				if c.Block >= first {
					d.continueVersion(c, p, at)
				}
				at += uint(c.Bits)
			case c.Block >= first:
				at = d.beginVersion(c, p, at)
			default:
				at = readPlanes(c, p, at, nil)
			}
		}
	}
}

func readPlanes(c *syntax.Chunk, p *parcel, at uint, into *kernel.Quantised) uint {
	return bitplane.Decode(&p.page, at, into, c.TransformSkip, c.QIndex.Plane()+int(c.Planes), c.QIndex.Plane())
}

// beginVersion applies a chunk that stands alone, and returns where its body ends.
func (d *Decoder) beginVersion(c *syntax.Chunk, p *parcel, at uint) uint {
	s := &d.store
	slot, found := s.find(c, p.moment)
	held, levels := &s.copies[slot][c.Block], &s.levels[slot][c.Block]
	if found && held.depth <= c.QIndex {
		levels = nil
	} else {
		place := &s.places[c.Block]
		place.edition++
		*held = heldCopy{edition: place.edition, birth: p.frame - c.Age, means: c.Means, depth: c.QIndex, plain: c.TransformSkip}
		clear(levels[:])
	}
	at = readPlanes(c, p, at, levels)
	s.present(c, p, slot)
	d.wake(int(c.Block), slot)
	return at
}

// continueVersion applies a refinement, or keeps it until it can be.
func (d *Decoder) continueVersion(c *syntax.Chunk, p *parcel, at uint) {
	if slot, found := d.store.find(c, p.moment); found && d.refine(c, p, at, slot) {
		d.wake(int(c.Block), slot)
		return
	}
	place := &d.store.places[c.Block]
	if place.waiting == mostWaiting {
		place.remove(0)
	}
	place.early[place.waiting] = earlyChunk{*c, p.serial, uint32(at)}
	place.waiting++
}

// refine adds a chunk to its version's copy, if that reaches down to it.
func (d *Decoder) refine(c *syntax.Chunk, p *parcel, at uint, slot uint8) bool {
	s := &d.store
	held, place := &s.copies[slot][c.Block], &s.places[c.Block]
	if held.depth > c.From {
		return false
	}
	if held.depth > c.QIndex {
		bitplane.Refine(&p.page, at, &s.levels[slot][c.Block], held.plain, c.From.Plane(), c.QIndex.Plane())
		for i, bits := range c.Means {
			held.means[i] |= bits
		}
		place.edition++
		held.depth, held.edition = c.QIndex, place.edition
	}
	s.present(c, p, slot)
	return true
}

// wake applies the refinements that were waiting for the version in a slot.
func (d *Decoder) wake(b int, slot uint8) {
	place := &d.store.places[b]
	for i := 0; i < int(place.waiting); {
		c := &place.early[i]
		switch p := &d.inbox[c.serial%inboxSize]; {
		case d.done-c.serial+mostQueued > inboxSize:
			place.remove(i) // its payload may have been overwritten
		case d.store.copies[slot][b].matches(&c.Chunk, p.moment) && d.refine(&c.Chunk, p, uint(c.at), slot):
			place.remove(i)
			i = 0
		default:
			i++
		}
	}
}

func (p *place) remove(i int) {
	copy(p.early[i:], p.early[i+1:p.waiting])
	p.waiting--
}
