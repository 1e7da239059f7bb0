package codec

import "github.com/layercast/layercast/codec/internal/syntax"

// packer turns a layer's chunks into payloads of nearly equal size, since
// parity is as long as the longest packet it protects.
type packer struct {
	writer syntax.Writer
	count  int // payloads planned
	least  int // bytes in them all, by padding if need be

	chunks []*chunk // of all strips
	data   []byte
	ends   []int // of each payload in data
}

func (p *packer) reset() { p.data, p.ends = p.data[:0], p.ends[:0] }

// plan splits a budget into payloads, and returns the bits left for chunks.
func (p *packer) plan(e *Encoder, aim int) int {
	// Payloads end between chunks, so they cannot all be full.
	each := e.maxPayload*31/32 + e.overhead
	p.count = max((aim+each-1)/each, 1)
	p.least = aim*29/32 - p.count*e.overhead
	return 8 * max(aim-p.count*(e.overhead+syntax.MinSize+1), 0)
}

func (p *packer) appendPayloads(payloads []Payload, layer int) []Payload {
	start := 0
	for _, end := range p.ends {
		payloads, start = append(payloads, Payload{Layer: layer, Data: p.data[start:end:end]}), end
	}
	return payloads
}

// packing is the job of making payloads, a layer a round, the thickest first.
type packing Encoder

func (job *packing) Do(round int) {
	e := (*Encoder)(job)
	l := &e.levels[len(e.levels)-1-round]
	if !l.active {
		return
	}
	var bodies, guessed, means int
	var cost float32
	p := &l.packer
	p.chunks = p.chunks[:0]
	for i := range e.strips {
		chunks := e.strips[i].layers[l.index].chunks
		for j := range chunks {
			c := &chunks[j]
			bodies, guessed, means, cost = bodies+int(c.Bits), guessed+c.header, means+c.meanBits(), cost+c.cost
			p.chunks = append(p.chunks, c)
		}
	}
	headers := p.pack(e, l, cost) - bodies
	l.budget.spend(len(p.data) + len(p.ends)*e.overhead)
	l.headerBits = max(settle(l.headerBits, headers-means, len(p.chunks), 32), leastHeaderBits)
	l.headerScale = settle(l.headerScale, headers, guessed, 600)
}

const leastHeaderBits = 4

// settle updates a ratio with new evidence, given the weight of the old.
func settle(ratio float32, numerator, denominator, weight int) float32 {
	return (float32(ratio*float32(weight)) + float32(numerator)) / float32(weight+denominator)
}

// pack writes all of a level's chunks, whose cost is about left, and returns the bits they took.
func (p *packer) pack(e *Encoder, l *level, left float32) (bits int) {
	padded := 0
	if int(left)/8 < p.least {
		padded = min(p.least/p.count, e.maxPayload)
	}
	for chunks := p.chunks; len(chunks) > 0 || len(p.ends) < p.count && (padded > 0 || len(p.ends) == 0); {
		count := max(p.count-len(p.ends), int(left)/8/e.maxPayload+1)
		goal := e.maxPayload
		if count > 1 {
			goal = min(int(left)/8/count+syntax.MinSize, goal)
		}
		n := p.write(e, l, chunks, goal)
		if p.writer.Size() > e.maxPayload {
			n = p.write(e, l, chunks[:n-1], goal)
		}
		bits += 8 * (p.writer.Size() - syntax.MinSize - 1)
		p.data = p.writer.Finish(p.data, padded)
		p.ends = append(p.ends, len(p.data))
		for i := range n {
			left -= chunks[i].cost
		}
		chunks = chunks[n:]
	}
	return bits
}

// write starts a payload with the chunks that bring it nearest to goal bytes, and returns how many.
func (p *packer) write(e *Encoder, l *level, chunks []*chunk, goal int) (n int) {
	p.writer.Start(l.index, uint16(e.frame))
	for ; n < len(chunks); n++ {
		c := chunks[n]
		if size := p.writer.Size(); n > 0 && (goal < e.maxPayload && size+int(c.Bits)/16 > goal || size+int(c.Bits)/8 > e.maxPayload) {
			break
		}
		header := c.Chunk
		if int(header.TopLayer) == len(e.levels)-1 {
			header.TopLayer = syntax.AllLayers
		}
		p.writer.Add(header, c.body, c.start)
	}
	return n
}
