// Package encoder turns pictures into PVH payloads, by conditional replenishment
// with rate-distortion (RD) optimisation.
//
// A frame passes through these parts. Each works on strips of blocks in parallel,
// and the next starts when it has finished:
//
//	analyser     finds the blocks that changed (changeDetector), and transforms
//	             each into a new version (versionStore)
//	then, for each level that is due, from the base up:
//	  tokenBucket  says how many bytes the level's layer may send
//	  allocator    searches for the lambda that spends them (lambdaSearch): at each
//	               lambda it picks candidate blocks (selector), and finds their RD
//	               points (rdSearch)
//	  chunkCoder   codes the chosen points, and trims them to the true budget
//	  propagator   applies what is left to the model of a receiver at that level
//	               (receiverModel), and to those above that gain by it
//	packetiser   cuts each layer's chunks into payloads
//
// The refreshCycle forces every block to be sent again from time to time.
//
// A screen's stream has more parts (screenTools):
//
//	canvasMaker    before the analyser, makes what scrolls stand still
//	contentModel   tells text from video
//	eraser         finds cuts, and blanks what they or a scroll have taken away
//	spreadPlanner  has a level that cannot keep up send one picture over many updates
//
// Whatever is learnt from the picture as a whole, such as its noise, belongs in the
// analyser. Whatever makes one block matter more than another is a weight in the selector.
//
// Sums of products have a float32 around each product, throughout the package:
// without it some CPUs fuse the two, and would choose other bytes.
package encoder

import (
	"image"
	"slices"
	"time"

	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// Config describes the stream to make. Package codec documents and checks each
// field, and fills in the defaults.
type Config struct {
	Width, Height              int
	FrameRateNum, FrameRateDen int
	Rates                      []int
	Overhead, MaxPayload       int

	FrameRates     []float64
	Sharpness      float64
	RefreshSeconds float64
	Screen         bool
}

// Payload is one packet's worth of one layer.
type Payload struct {
	Layer int
	Data  []byte
}

const (
	// maxWorkers bounds the cores in use. Past it, a frame's work is too short to share.
	maxWorkers = 16
	// maxHeaderBytes is more than a payload's fixed header and one chunk's take.
	maxHeaderBytes = 96
)

// Encoder runs the parts in order. It is for one goroutine at a time.
type Encoder struct {
	pool   *workpool.Pool
	clock  frameClock
	strips []strip
	levels []level
	limit  int // the levels that may update
	store  *versionStore
	cycle  *refreshCycle

	analyser   *analyser
	allocator  *allocator
	coder      *chunkCoder
	propagator *propagator
	meter      *distortionMeter
	screen     *screenTools // nil for a camera

	finishJob, packJob workpool.Func

	cadence  []time.Duration
	payloads []Payload
}

// New returns an encoder at the start of a stream.
func New(c Config) *Encoder {
	c.MaxPayload = min(c.MaxPayload, syntax.MaxSize)
	grid := raster.NewGrid(c.Width, c.Height)
	maxBodyBits := 8 * (c.MaxPayload - maxHeaderBytes)
	if c.Screen {
		maxBodyBits -= 8 * syntax.MaxScreenHeaderSize
	}

	e := &Encoder{
		pool:   workpool.New(min(grid.Workers(), maxWorkers)),
		clock:  frameClock{gap: second * ticks(c.FrameRateDen) / ticks(c.FrameRateNum)},
		strips: cutStrips(grid),
	}
	e.cycle = newRefreshCycle(grid.Blocks(), c.Rates, ticks(c.RefreshSeconds*float64(second)))
	e.levels = newLevels(&c, grid.Blocks(), len(e.strips), e.cycle.period)
	e.limit = len(e.levels)
	e.cadence = planCadence(e.levels, e.clock.gap)

	detector := newChangeDetector(grid)
	e.store = newVersionStore(detector.tiles, len(e.levels), c.Screen)
	var content *contentModel
	movedAt := detector.changedAt
	if c.Screen {
		e.screen = newScreenTools(grid, e.store, e.levels, c.MaxPayload)
		content, movedAt = e.screen.content, e.screen.content.movedAt
	}
	e.analyser = newAnalyser(e.strips, detector, e.store, content, e.levels)
	e.propagator = newPropagator(len(e.strips), e.store, e.levels, e.cycle, maxBodyBits)
	e.allocator = newAllocator(e.strips, e.store, e.cycle, e.propagator, content, movedAt, float32(c.Sharpness), maxBodyBits)
	e.coder = newChunkCoder(e.strips, e.store, e.cycle.deadline, maxBodyBits)
	e.meter = newDistortionMeter(e.strips, e.levels, detector.tiles, e.cycle.order)
	e.finishJob, e.packJob = e.finishStrip, e.packLayer
	return e
}

// Encode codes a picture. It returns payloads in order of layer, which are valid until the next call.
func (e *Encoder) Encode(picture *image.YCbCr, timestamp uint32) []Payload {
	f := e.clock.advance(timestamp)
	schedule(e.levels[:e.limit], f, e.clock.gap)

	found := e.analyse(picture, f)
	e.meter.sampleDrift(f.now)
	if found.still {
		e.pool.Limit(e.pool.Size() / 4) // sharing out so little work wastes time
	} else {
		e.pool.Limit(e.pool.Size())
	}

	for i := range e.levels {
		l := &e.levels[i]
		if found.refreshBits != nil {
			l.qLimit.update(found.refreshBits, e.screen != nil && e.screen.content.hasVideo(f.now))
		}
		if l.active {
			e.update(l, f)
		}
	}
	e.pool.Run(e.finishJob, len(e.strips))
	if e.screen != nil {
		e.screen.loadPacketisers()
	}
	e.pool.Run(e.packJob, len(e.levels))
	e.pool.Release()

	e.payloads = e.payloads[:0]
	for i := range e.levels {
		if l := &e.levels[i]; l.active {
			e.payloads = l.packetiser.appendPayloads(e.payloads)
		}
	}
	return e.payloads
}

// LimitLevels stops the updates of all but so many levels, from the base up.
func (e *Encoder) LimitLevels(levels int) {
	e.limit = min(max(levels, 1), len(e.levels))
	for i := e.limit; i < len(e.levels); i++ {
		e.levels[i].active = false
	}
	if e.screen != nil {
		e.screen.limitLevels(e.limit)
	}
}

func (e *Encoder) analyse(picture *image.YCbCr, f frame) analysis {
	if e.screen == nil {
		return e.analyser.analyse(e.pool, picture, f)
	}
	canvas := e.screen.prepare(picture, f, e.analyser.detector)
	found := e.analyser.analyse(e.pool, canvas, f)
	e.cycle.scrolling = e.screen.canvas.isScrolling(f)
	e.screen.plan(f, found.changed > 0)
	return found
}

// update spends a level's budget, or makes it inactive if that is not worth a packet yet.
func (e *Encoder) update(l *level, f frame) {
	targetBytes, maxBytes := l.bucket.open(f.now)
	l.active = maxBytes > 0
	spareBits := 8 * (maxBytes - targetBytes)
	if e.screen != nil {
		// An erasure goes at once, in debt if need be.
		erasureBytes := e.screen.sendErasure(l)
		l.active = l.active || erasureBytes > 0
		targetBytes = max(targetBytes-erasureBytes, 0)
	}
	targetBits := l.packetiser.plan(targetBytes)
	switch {
	case l.resumes(f):
	case l.spread != nil:
		bits := l.spreadBits()
		l.lambda.restart()
		e.code(update{level: l, frame: f, interval: l.spread.duration}, bits, bits)
	case maxBytes > 0:
		e.code(update{level: l, frame: f, interval: l.bucket.elapsed}, targetBits, targetBits+spareBits)
	}
}

// code chooses and codes an update's chunks.
func (e *Encoder) code(u update, targetBits, maxBits int) {
	l := u.level
	l.refresh = e.cycle.advance(u)
	if u.first() {
		// A first pass teaches the rate model what this footage costs.
		e.coder.code(e.pool, u, e.allocator.allocate(e.pool, u, targetBits))
		l.model.seedHeaderBits(l.output)
	}
	e.coder.code(e.pool, u, e.allocator.allocate(e.pool, u, targetBits))
	e.coder.trim(l.output, maxBits)
}

func (e *Encoder) finishStrip(i int) {
	e.propagator.finish(i, e.clock.frame)
	e.meter.measure(i, e.clock.frame, e.analyser.changed(i))
}

// packLayer takes the layers from the top down, so that the largest starts first.
func (e *Encoder) packLayer(task int) {
	l := &e.levels[len(e.levels)-1-task]
	if !l.active {
		return
	}
	if l.spread != nil {
		l.packetiser.queue(l.due)
	} else {
		for i := range l.output {
			l.packetiser.queue(l.output[i].chunks)
		}
	}
	packed := l.packetiser.pack(uint16(e.clock.number))
	l.bucket.spend(packed.wireBytes)
	l.model.learnHeaders(packed)
}

// Distortion estimates the mean squared luma error with no layers, and at each
// level. The slice is valid until the next call.
func (e *Encoder) Distortion() []float64 { return e.meter.byLevel() }

// Cadence returns the time between each layer's updates at the nominal frame rate.
func (e *Encoder) Cadence() []time.Duration { return slices.Clone(e.cadence) }
