package codec

import "github.com/layercast/layercast/codec/internal/kernel"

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
	place := func(i int64) *kernel.Tile { return &e.tiles[e.sweep.block(int(i*int64(len(e.blocks))/n))] }
	due := n + int64(e.now)*n/int64(probeLife)
	for p.next = max(p.next, due-n); p.next < due; p.next++ {
		p.tiles[p.next%n] = *place(p.next % n)
	}
	var sum int64
	for i := range n {
		luma, _ := kernel.SSE(&p.tiles[i], place(i))
		sum += int64(luma)
	}
	p.change = float64(sum) / float64(n*lumaSamples)
}
