package decoder

import (
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// maxDeferred is how many refinements of a block may wait for what they refine.
const maxDeferred = 6

// applier reads the bit planes of the pending packets into the store.
type applier struct {
	queue     *packetQueue
	store     *store
	partition *partition
	deferred  []deferredList // by block
}

// deferredList holds the refinements of a block that came early, oldest first.
type deferredList struct {
	n      uint8
	chunks [maxDeferred]deferredChunk
}

// deferredChunk is a refinement in a packet that may still be in the queue.
type deferredChunk struct {
	syntax.Chunk
	serial uint32
	at     uint32 // its body's first bit
}

func (l *deferredList) push(c deferredChunk) {
	if l.n == maxDeferred {
		l.remove(0)
	}
	l.chunks[l.n] = c
	l.n++
}

func (l *deferredList) remove(i int) {
	copy(l.chunks[i:], l.chunks[i+1:l.n])
	l.n--
}

func newApplier(queue *packetQueue, s *store, pt *partition) *applier {
	return &applier{queue: queue, store: s, partition: pt, deferred: make([]deferredList, pt.grid.Blocks())}
}

// Do applies the chunks of one region.
func (a *applier) Do(region int) {
	first, end := a.partition.blocks(region)
	for i := range a.queue.len() {
		p := a.queue.pending(i)
		if n := len(p.chunks); n > 0 && p.chunks[n-1].Block >= first {
			a.applyPacket(p, first, end)
		}
	}
}

// applyPacket applies the chunks for blocks from first up to end, and passes over those before.
func (a *applier) applyPacket(p *packet, first, end int32) {
	at := p.bodies
	for i := range p.chunks {
		c := &p.chunks[i]
		if c.Block >= end || at > 8*uint(p.size) {
			return
		}
		switch {
		case c.Refines:
			if c.Block >= first {
				a.applyRefinement(c, p, at)
			}
			at += uint(c.Bits)
		case c.Block >= first:
			at = a.applyStandalone(c, p, at)
		default:
			at = readPlanes(c, p, at, nil)
		}
	}
}

func readPlanes(c *syntax.Chunk, p *packet, at uint, into *kernel.Quantised) uint {
	lowest := c.QIndex.Plane()
	return bitplane.Decode(&p.data, at, into, c.TransformSkip, lowest+int(c.Planes), lowest)
}

// applyStandalone applies a chunk that refines nothing, and returns where its body ends.
func (a *applier) applyStandalone(c *syntax.Chunk, p *packet, at uint) uint {
	slot, found := a.store.find(c, p.frameTime)
	var into *kernel.Quantised // stays nil if the chunk adds nothing
	if !found || a.store.versions[slot][c.Block].q > c.QIndex {
		into = a.store.begin(slot, c, p.frameTime)
	}
	at = readPlanes(c, p, at, into)
	a.store.show(slot, c, p)
	a.retryDeferred(c.Block, slot)
	return at
}

// applyRefinement applies a refinement, or keeps it until it can be.
func (a *applier) applyRefinement(c *syntax.Chunk, p *packet, at uint) {
	slot, found := a.store.find(c, p.frameTime)
	if found && a.refine(slot, c, p, at) {
		a.retryDeferred(c.Block, slot)
		return
	}
	a.deferred[c.Block].push(deferredChunk{*c, p.serial, uint32(at)})
}

// refine adds a chunk to its version, and reports whether that had the planes above it.
func (a *applier) refine(slot uint8, c *syntax.Chunk, p *packet, at uint) bool {
	v := &a.store.versions[slot][c.Block]
	if v.q > c.From {
		return false
	}
	if v.q > c.QIndex {
		into := a.store.refine(slot, c)
		bitplane.Refine(&p.data, at, into, v.transformSkip, c.From.Plane(), c.QIndex.Plane())
	}
	a.store.show(slot, c, p)
	return true
}

// retryDeferred applies the refinements that were waiting for the version in a slot.
func (a *applier) retryDeferred(block int32, slot uint8) {
	list := &a.deferred[block]
	for i := 0; i < int(list.n); {
		c := &list.chunks[i]
		p := a.queue.at(c.serial)
		switch {
		case a.queue.expired(c.serial):
			list.remove(i)
		case a.store.versions[slot][block].matches(&c.Chunk, p.frameTime) && a.refine(slot, &c.Chunk, p, uint(c.at)):
			list.remove(i)
			i = 0 // it may have made an older one possible
		default:
			i++
		}
	}
}
