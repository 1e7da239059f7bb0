package encoder

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// chunkCoder quantises the chosen RD points and codes their bit planes. With
// their true sizes it corrects the rate model, and finds which of them fit.
type chunkCoder struct {
	store           *versionStore
	refreshDeadline ticks
	maxBodyBits     int

	strips     []stripSizes
	histograms []*slopeHistogram // of the strips

	// The job in hand.
	update  update
	choices []stripChoice
}

type stripSizes struct {
	sizes
	slopes slopeHistogram
	_      workpool.Pad
}

// sizes sums up some coded chunks.
type sizes struct {
	chunks              int
	bodyBits            int
	estimatedBodyBits   int
	estimatedHeaderBits int
}

func (s *sizes) add(more sizes) {
	s.chunks += more.chunks
	s.bodyBits += more.bodyBits
	s.estimatedBodyBits += more.estimatedBodyBits
	s.estimatedHeaderBits += more.estimatedHeaderBits
}

func newChunkCoder(strips []strip, store *versionStore, refreshDeadline ticks, maxBodyBits int) *chunkCoder {
	k := &chunkCoder{store: store, refreshDeadline: refreshDeadline, maxBodyBits: maxBodyBits, strips: make([]stripSizes, len(strips))}
	for i := range k.strips {
		k.histograms = append(k.histograms, &k.strips[i].slopes)
	}
	return k
}

// code replaces the level's output with the chunks of some choices.
func (k *chunkCoder) code(pool *workpool.Pool, u update, choices []stripChoice) {
	k.update, k.choices = u, choices
	pool.Run(k, len(k.strips))

	var total sizes
	for i := range k.strips {
		total.add(k.strips[i].sizes)
	}
	l := u.level
	l.model.learnBodies(total.bodyBits, total.estimatedBodyBits)

	// A long update, or the first, has little room for error, so its headers are coded on trial.
	if u.interval <= maxBurst/2 && !u.first() {
		return
	}
	// Higher levels have yet to decide each chunk's top layer, which takes about a
	// bit. In the first frame they take most chunks, and it is cheaper.
	topLayerBits := total.chunks
	if u.first() {
		topLayerBits /= 2
	}
	headerBits := l.packetiser.trialBits(l.output) - total.bodyBits + topLayerBits
	l.model.setHeaderScale(headerBits, total.estimatedHeaderBits)
	for i := range k.strips {
		k.strips[i].recount(l.output[i].chunks, &l.model)
	}
}

// Do codes a strip.
func (k *chunkCoder) Do(task int) {
	s, l := &k.strips[task], k.update.level
	out, points := &l.output[task], k.choices[task].points()
	for i := range points {
		k.store.prefetch(int(points[i].block), points[i].slot)
	}
	out.chunks = out.chunks[:0]
	out.bodies.Reset()
	s.sizes = sizes{}
	headers := syntax.NewHeaderEstimator(k.choices[task].first)
	var scratch kernel.Quantised
	for i := range points {
		out.chunks = append(out.chunks, chunk{rdPoint: points[i], body: &out.bodies, start: out.bodies.Len()})
		c := &out.chunks[len(out.chunks)-1]
		k.codeChunk(c, &scratch)
		c.headerBits = headers.Next(&c.Chunk)
		s.add(sizes{chunks: 1, bodyBits: int(c.Bits), estimatedBodyBits: int(c.bodyBits), estimatedHeaderBits: c.headerBits})
	}
	s.recount(out.chunks, &l.model)
}

// codeChunk writes the body of a chunk, and fills in its header and its summary.
func (k *chunkCoder) codeChunk(c *chunk, scratch *kernel.Quantised) {
	u, b := &k.update, int(c.block)
	v := k.store.at(b, c.slot)
	c.Chunk = syntax.Chunk{
		Block: c.block, TopLayer: uint8(u.level.index), Refines: c.from != standalone, From: c.from, QIndex: c.q,
		Means: v.means, TransformSkip: v.transformSkip,
	}
	if v.sent() {
		c.Age = uint16(u.number - v.firstSent)
	}
	if k.canWait(&c.rdPoint) {
		c.bin = binOf(u.level.lambda.minSlope) // the first to go if the estimates were low
	}

	kernel.Quantise(scratch, v.coefs, c.q)
	lowest := c.q.Plane()
	if !c.Refines {
		c.Planes = uint8(bitplane.Encode(c.body, scratch, v.transformSkip, bitplane.Top, lowest) - lowest)
	} else if c.from != c.q {
		bitplane.Encode(c.body, scratch, v.transformSkip, c.from.Plane(), lowest)
	}
	c.Bits = uint16(c.body.Len() - c.start)

	c.distortion, c.lumaDistortion = k.store.distortion(b, v, c.q)
	c.quantError, c.refineSlope, c.bits = v.quantError[c.q], v.refineSlope(c.q), float32(v.bits[c.q])
	if c.slot == k.store.latestSlot[b] {
		c.quantError = c.distortion // measured, so that no drift is imagined
	}
}

// canWait reports whether a point is a refresh that would still be in time in the next update.
func (k *chunkCoder) canWait(p *rdPoint) bool {
	isRefresh := p.bin >= binOf(refreshSlope) && p.bin <= binOf(legibleSlope)-ranks
	if !isRefresh || p.coarse {
		return false
	}
	u := &k.update
	return u.now+u.interval-u.level.receiver.blocks[p.block].sentAt < k.refreshDeadline
}

// recount replaces the estimated costs of coded chunks with true ones, or nearly.
func (s *stripSizes) recount(chunks []chunk, model *rateModel) {
	s.slopes.reset()
	for i := range chunks {
		c := &chunks[i]
		c.cost = model.chunkCost(c)
		s.slopes.add(c.bin, int32(c.roundedCost()))
	}
}

// trim gives each strip of the output just coded a cutoff, so that all together stay within maxBits.
func (k *chunkCoder) trim(output []stripOutput, maxBits int) {
	cut := findCutoff(k.histograms, maxBits)
	for i := range output {
		out := &output[i]
		out.cutoff = cut
		if cut.admitsAll() || k.strips[i].slopes.at(cut.bin) == 0 {
			continue
		}
		for j := range out.chunks {
			cut.admit(&out.chunks[j], k.maxBodyBits) // leaves the next strip what this one does not spend
		}
	}
}
