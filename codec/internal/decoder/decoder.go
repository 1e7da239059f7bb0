// Package decoder turns PVH payloads into pictures.
//
// Payloads wait in a packetQueue until a picture is wanted, and then pass through
// these parts, most of which use several cores:
//
//	layerTracker  says which layers are arriving, and so which level to show
//	screenTracker says where the panes stand, and whether the picture is complete
//	parser        reads the chunks' headers
//	applier       reads their bit planes into the store, which holds the
//	              version of each block that each level shows
//	renderer      reconstructs the blocks that changed, and deblocks them
package decoder

import (
	"fmt"
	"image"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// maxWorkers bounds the cores in use: a payload that spans several workers' rows is passed over by each.
const maxWorkers = 8

// Decoder runs the parts in order. It is for one goroutine at a time.
type Decoder struct {
	pool      *workpool.Pool
	queue     *packetQueue
	layers    layerTracker
	screen    screenTracker
	store     *store
	partition *partition
	parser    *parser
	applier   *applier
	renderer  *renderer

	header  syntax.ScreenHeader // of the payload in hand
	changed bool                // the picture, since it was last asked for
}

// New returns a decoder whose picture is grey. Package codec checks the size.
func New(width, height int) *Decoder {
	grid := raster.NewGrid(width, height)
	d := &Decoder{
		pool:   workpool.New(min(grid.Workers(), maxWorkers)),
		queue:  newPacketQueue(),
		layers: layerTracker{maxLevel: syntax.MaxLayers},
		store:  newStore(grid.Blocks()),
	}
	d.partition = newPartition(grid, d.pool.Size())
	d.parser = newParser(d.queue, grid.Blocks(), d.partition.tasks())
	d.applier = newApplier(d.queue, d.store, d.partition)
	d.renderer = newRenderer(d.store, d.partition)
	return d
}

// Decode checks a payload and queues a copy of it.
func (d *Decoder) Decode(layer int, timestamp uint32, payload []byte) error {
	if layer < 0 || layer >= syntax.MaxLayers {
		return fmt.Errorf("layer %d is outside 0 to %d", layer, syntax.MaxLayers-1)
	}
	frame, err := syntax.Check(payload)
	if err != nil {
		return err
	}
	start, err := d.header.Parse(payload, d.partition.grid)
	if err != nil {
		return err
	}
	at := frameTime{timestamp: timestamp, number: frame, known: true}
	picture := d.screen.picture(&d.header, at)
	if d.screen.endsPicture(d.layers.level(), layer, &picture) {
		d.render()
	}
	d.layers.advance(at)
	for layer >= d.layers.count() {
		d.drain() // a new level starts from all that has come for the one below
		d.layers.add()
		d.store.addLevel()
	}
	d.layers.record(layer, at)

	if erasure := &d.header.Erasure; len(erasure.Runs) > 0 {
		d.store.erase(erasure, picture.taken.timestamp)
		d.screen.recordErasure(layer, picture)
	} else {
		d.screen.record(layer, picture)
	}
	d.queue.push(layer, &picture, payload, start)
	if d.queue.len() == maxPending {
		d.drain()
	}
	return nil
}

// drain decodes the queued payloads into the store.
func (d *Decoder) drain() {
	if d.queue.len() == 0 {
		return
	}
	absent, lastSeen := d.layers.lowestAbsent()
	if d.store.setAbsent(absent, lastSeen) {
		d.renderer.invalidate()
	}
	d.pool.Run(d.parser, len(d.parser.readers))
	d.partition.balance(d.queue)
	d.pool.Run(d.applier, len(d.partition.regions))
	d.queue.markDecoded()
}

// SetLevel says that only the first n layers are being received.
func (d *Decoder) SetLevel(n int) { d.layers.maxLevel = max(n, 1) }

// Picture returns the best picture that the payloads so far give, and whether
// it differs from the last. The next call changes it.
func (d *Decoder) Picture() (picture *image.YCbCr, changed bool) {
	if !d.screen.holds(d.layers.level()) {
		d.render()
	}
	changed, d.changed = d.changed, false
	return d.renderer.picture(), changed
}

func (d *Decoder) render() {
	d.drain()
	if level := d.layers.level(); level > 0 && d.renderer.render(d.pool, level, d.screen.layout(level)) {
		d.changed = true
	}
}

// Tile returns a block of the last picture before deblocking, or nil if the block
// shows nothing yet. Tests hold it to what the encoder sent.
func (d *Decoder) Tile(block int) *kernel.Tile {
	if d.renderer.states[block].revision == 0 {
		return nil
	}
	return &d.renderer.tiles[block]
}
