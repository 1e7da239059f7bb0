package codec

import (
	"fmt"
	"image"

	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

const (
	// inboxSize is how many payloads are kept, so that a refinement which comes
	// before what it refines can wait for it.
	inboxSize = 2048
	// mostQueued is how many payloads may await decoding.
	mostQueued = 128

	// A layer has been left once others have gone on without it for both
	// silentTime and silentFrames. Senders keep every layer busy.
	silentTime   = 400 * millisecond
	silentFrames = 6
	// horizon is the most by which a payload can be late. A longer step back is
	// a break in the sender's clock.
	horizon = 20 * second
)

// Decoder turns payloads into pictures. It uses several cores, and its output
// does not depend on how many. It is for one goroutine at a time.
type Decoder struct {
	grid grid
	crew *workpool.Pool

	inbox          []parcel // a ring
	received, done uint32   // payloads put in it, and decoded

	newest moment
	heard  []moment // by layer, up to the highest so far
	limit  int      // on the level
	level  int      // shown

	store   store
	bands   []band
	work    []int // by row, in the queued payloads
	screen  screen
	readers []reader
}

// moment is a frame's place on both of the sender's clocks.
type moment struct {
	timestamp uint32
	frame     uint16
	known     bool
}

// after reports whether a is later than b.
func after(a, b uint32) bool { return a-b-1 < uint32(horizon) }

// parcel is a payload that the decoder has copied.
type parcel struct {
	page   bitplane.Buffer
	size   int
	layer  int
	serial uint32
	moment

	chunks []syntax.Chunk // valid while it is being decoded
	bodies uint           // the first body's first bit
}

// NewDecoder returns a decoder whose picture is grey.
func NewDecoder(f Format) (*Decoder, error) {
	if err := f.Validate(); err != nil {
		return nil, err
	}
	d := &Decoder{grid: newGrid(f), limit: MaxLayers, inbox: makeLarge[parcel](inboxSize)}
	d.crew = d.grid.crew(mostBands)
	d.bands, d.work = make([]band, d.crew.Size()), make([]int, d.grid.rows)
	d.readers = make([]reader, piecesEach*len(d.bands))
	d.store.init(d.grid.blocks())
	d.screen.init(f, d.grid)
	return d, nil
}

// Decode takes a payload of a layer, counted from 0, with the timestamp that
// its picture was encoded with. Payloads may come in any order, late or twice.
// One that is not PVH gives an error and changes nothing. Decode copies what it
// needs, and leaves most of the work until Picture.
func (d *Decoder) Decode(layer int, timestamp uint32, payload []byte) error {
	if layer < 0 || layer >= MaxLayers {
		return fmt.Errorf("layer %d is outside 0 to %d", layer, MaxLayers-1)
	}
	frame, err := syntax.Check(payload)
	if err != nil {
		return err
	}
	at := moment{timestamp, frame, true}
	d.hear(layer, at)

	p := &d.inbox[d.received%inboxSize]
	copy(p.page[:], payload)
	clear(p.page[len(payload):max(p.size, len(payload))])
	p.size, p.layer, p.serial, p.moment = len(payload), layer, d.received, at
	if d.received++; d.received-d.done == mostQueued {
		d.drain()
	}
	return nil
}

// hear notes that a layer is arriving.
func (d *Decoder) hear(layer int, at moment) {
	if !d.newest.known || !after(d.newest.timestamp, at.timestamp) {
		d.newest = at
	}
	for layer >= len(d.heard) {
		d.drain()
		d.heard = append(d.heard, moment{})
		d.store.addLevel()
	}
	if last := &d.heard[layer]; !last.known || !after(last.timestamp, at.timestamp) {
		*last = at
	}
}

// findGap finds the lowest layer, above the base, that is not arriving. Chunks
// pass a level over only because its own layers should have had better, so the
// levels from there up take all that the one below them does.
func (d *Decoder) findGap() {
	gap := 1
	for gap < min(len(d.heard), d.limit) && !d.silent(gap) {
		gap++
	}
	if gap < min(d.store.gap, len(d.heard)) {
		d.store.catchUp(gap, d.heard[gap])
		d.screen.recheck = true
	}
	d.store.gap = gap
}

func (d *Decoder) silent(layer int) bool {
	last := d.heard[layer]
	return !last.known ||
		d.newest.timestamp-last.timestamp > uint32(silentTime) && d.newest.frame-last.frame > silentFrames
}

// SetLevel says that only the first n layers are being received. Without it the
// decoder takes some 400 ms to notice that a layer has been left.
func (d *Decoder) SetLevel(n int) { d.limit = max(n, 1) }

// Picture returns the best picture that the payloads so far give, and whether
// it differs from the last. The decoder owns it, and changes it in the next call.
func (d *Decoder) Picture() (picture *image.YCbCr, changed bool) {
	d.drain()
	level := min(len(d.heard), d.limit)
	for level > 1 && d.silent(level-1) {
		level--
	}
	if level != d.level {
		d.level, d.screen.recheck = level, true
	}
	return d.screen.picture, level > 0 && d.paint()
}
