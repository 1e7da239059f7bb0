package encoder

import "github.com/layercast/layercast/codec/internal/syntax"

// emptyPayload is the bytes that syntax.Writer may report for a payload with no chunks.
const emptyPayload = syntax.MinSize + 1

// packetiser turns a layer's chunks into payloads of nearly equal size, since
// parity is as long as the longest packet it protects.
type packetiser struct {
	layer, topLayer      int
	overhead, maxPayload int

	// A screen's headers, as bytes. The erasure's makes a payload of its own, if there is one.
	header, erasure []byte

	targetBits int // of chunks
	planned    int // payloads
	minBytes   int // in them all, by padding if need be

	writer syntax.Writer
	chunks []*chunk // of all strips
	data   []byte
	ends   []int // of each payload in data
}

// packStats is what a layer's chunks took.
type packStats struct {
	wireBytes           int // with padding and overheads
	chunks              int
	headerBits          int
	estimatedHeaderBits int
	meanBits            int // the estimated part of the headers that depends on the quantiser
}

// Payloads end between chunks, so they cannot all be full. They are padded only when
// they fall well short.
const fullFill, typicalFill, minFill = 32, 31, 29

// plan splits a budget into payloads, and returns the bits left for chunks.
func (p *packetiser) plan(targetBytes int) int {
	p.planned = p.payloads(targetBytes)
	p.minBytes = targetBytes*minFill/fullFill - p.planned*p.overhead
	p.targetBits = p.capacity(targetBytes)
	return p.targetBits
}

// payloads returns how many a budget makes.
func (p *packetiser) payloads(bytes int) int {
	each := p.maxPayload*typicalFill/fullFill + p.overhead
	return max((bytes+each-1)/each, 1)
}

// capacity returns the bits that a budget leaves for chunks.
func (p *packetiser) capacity(bytes int) int {
	return 8 * max(bytes-p.payloads(bytes)*(p.overhead+p.emptySize()), 0)
}

// emptySize returns the bytes of a payload with no chunks.
func (p *packetiser) emptySize() int { return emptyPayload + len(p.header) }

func (p *packetiser) setHeader(h *syntax.ScreenHeader) { p.header = h.Append(p.header[:0]) }

// setErasure returns the bytes that its payload will take, with the overhead.
func (p *packetiser) setErasure(h *syntax.ScreenHeader) int {
	p.erasure = h.Append(p.erasure[:0])
	return p.overhead + emptyPayload + len(p.erasure)
}

// trialBits returns what the chunks would take in one endless payload, if all levels showed them.
func (p *packetiser) trialBits(output []stripOutput) int {
	p.writer.Start(p.layer, 0, nil)
	for c := range allChunks(output) {
		header := c.Chunk
		header.TopLayer = syntax.AllLayers
		p.writer.Add(header, c.body, c.start)
	}
	return 8 * (p.writer.Size() - syntax.MinSize)
}

// fit returns how many chunks the plan has room for, by coding their headers on
// trial. Unless there is no room at all, that is at least one, so that none waits for ever.
func (p *packetiser) fit(chunks []chunk) int {
	room := p.targetBits / 8
	if room == 0 {
		return 0
	}
	p.writer.Start(p.layer, 0, nil)
	for n := range chunks {
		p.add(&chunks[n])
		size := p.writer.Size() - emptyPayload
		if size > room {
			return max(n, 1)
		}
		if size > p.maxPayload { // each payload learns its probabilities anew
			room -= size
			p.writer.Start(p.layer, 0, nil)
		}
	}
	return len(chunks)
}

// queue adds some chunks to those of the next call to pack.
func (p *packetiser) queue(chunks []chunk) {
	for i := range chunks {
		p.chunks = append(p.chunks, &chunks[i])
	}
}

// pack replaces the payloads with those of the chunks queued.
func (p *packetiser) pack(frameNumber uint16) packStats {
	var stats packStats
	var bodyBits int
	var cost float32
	for _, c := range p.chunks {
		bodyBits += int(c.Bits)
		cost += c.cost
		stats.estimatedHeaderBits += c.headerBits
		stats.meanBits += c.meanBits()
	}
	stats.chunks = len(p.chunks)
	stats.headerBits = p.writeAll(frameNumber, cost) - bodyBits
	if len(p.erasure) > 0 {
		p.writer.Start(p.layer, frameNumber, p.erasure)
		p.data = p.writer.Finish(p.data, 0)
		p.ends = append(p.ends, len(p.data))
	}
	p.chunks = p.chunks[:0]
	stats.wireBytes = len(p.data) + len(p.ends)*p.overhead
	return stats
}

// writeAll writes the chunks, which cost about so many bits, and returns the bits they took.
func (p *packetiser) writeAll(frameNumber uint16, cost float32) (bits int) {
	p.data, p.ends = p.data[:0], p.ends[:0]
	padTo, minPayloads := 0, 1
	if int(cost)/8 < p.minBytes {
		padTo = min(p.minBytes/p.planned, p.maxPayload)
	}
	if padTo > 0 {
		minPayloads = p.planned
	}
	for chunks := p.chunks; len(chunks) > 0 || len(p.ends) < minPayloads; {
		goal := p.nextSize(int(cost) / 8)
		n := p.write(frameNumber, chunks, goal)
		if p.writer.Size() > p.maxPayload {
			n = p.write(frameNumber, chunks[:n-1], goal)
		}
		bits += 8 * (p.writer.Size() - p.emptySize())
		p.data = p.writer.Finish(p.data, padTo)
		p.ends = append(p.ends, len(p.data))
		for _, c := range chunks[:n] {
			cost -= c.cost
		}
		chunks = chunks[n:]
	}
	return bits
}

// nextSize shares the bytes that are left evenly among the payloads that are left.
func (p *packetiser) nextSize(bytes int) int {
	payloads := max(p.planned-len(p.ends), bytes/p.maxPayload+1)
	if payloads <= 1 {
		return p.maxPayload
	}
	return min(bytes/payloads+syntax.MinSize+len(p.header), p.maxPayload)
}

// write starts a payload with the chunks that bring it nearest to goal bytes, and returns how many.
func (p *packetiser) write(frameNumber uint16, chunks []*chunk, goal int) int {
	p.writer.Start(p.layer, frameNumber, p.header)
	for n, c := range chunks {
		size, body := p.writer.Size(), int(c.Bits)/8
		pastGoal := goal < p.maxPayload && size+body/2 > goal
		if n > 0 && (pastGoal || size+body > p.maxPayload) {
			return n
		}
		p.add(c)
	}
	return len(chunks)
}

func (p *packetiser) add(c *chunk) {
	header := c.Chunk
	if int(header.TopLayer) == p.topLayer {
		header.TopLayer = syntax.AllLayers
	}
	p.writer.Add(header, c.body, c.start)
}

// appendPayloads appends those of the last call to pack, which share the packetiser's memory.
func (p *packetiser) appendPayloads(payloads []Payload) []Payload {
	start := 0
	for _, end := range p.ends {
		payloads = append(payloads, Payload{Layer: p.layer, Data: p.data[start:end:end]})
		start = end
	}
	return payloads
}
