package decoder

import (
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// parser reads the chunk headers of the pending packets, which its readers take in turn.
type parser struct {
	queue   *packetQueue
	blocks  int
	readers []reader
}

type reader struct {
	syntax.Reader
	chunks []syntax.Chunk // of all its packets
	_      workpool.Pad
}

func newParser(queue *packetQueue, blocks, readers int) *parser {
	return &parser{queue: queue, blocks: blocks, readers: make([]reader, readers)}
}

// Do parses one reader's packets.
func (ps *parser) Do(task int) {
	r := &ps.readers[task]
	r.chunks = r.chunks[:0]
	for i := task; i < ps.queue.len(); i += len(ps.readers) {
		p, start := ps.queue.pending(i), len(r.chunks)
		r.chunks, p.bodies = r.Read(r.chunks, &p.data, p.start, p.size, p.layer, ps.blocks)
		p.chunks = r.chunks[start:]
	}
}
