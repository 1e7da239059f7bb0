package codec

import "github.com/layercast/layercast/codec/internal/syntax"

// packer turns a layer's chunks into payloads of nearly equal size, since
// parity is as long as the longest packet it protects.
type packer struct {
	writer syntax.Writer
	count  int // payloads planned
	least  int // bytes in them all, by padding if need be

	data []byte
	ends []int // of each payload in data
}

func (p *packer) reset() { p.data, p.ends = p.data[:0], p.ends[:0] }

// plan splits a budget into payloads, and returns the bits left for chunks.
func (p *packer) plan(e *Encoder, aim, most int) float32 {
	// Payloads end between chunks, so they cannot all be full.
	each := e.maxPayload*31/32 + e.overhead
	p.count = max((aim+each-1)/each, 1)
	p.least = aim*15/16 - p.count*e.overhead
	return float32(8 * max(aim-p.count*(e.overhead+syntax.MinSize+1), 0))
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
	bodies := 0
	for i := range l.chunks {
		c := &l.chunks[i]
		bodies += int(c.Bits)
		if int(c.Reach) == len(e.levels)-1 {
			c.Reach = syntax.Everyone
		}
	}
	p := &l.packer
	headers := p.pack(e, l, bodies)
	l.budget.spend(len(p.data) + len(p.ends)*e.overhead)
	const settling = 32 // chunks
	l.headerBits = max((float32(l.headerBits*settling)+float32(headers))/float32(settling+len(l.chunks)), 1)
}

// pack writes all of a level's chunks, and returns the bits that their headers took.
func (p *packer) pack(e *Encoder, l *level, bodies int) (headers int) {
	header := int(16 * l.headerBits)
	left := bodies + len(l.chunks)*header/16 // bits
	padded := 0
	if left/8 < p.least*3/4 {
		padded = min(p.least/p.count, e.maxPayload)
	}
	for chunks := l.chunks; len(chunks) > 0 || len(p.ends) < p.count && (padded > 0 || len(p.ends) == 0); {
		count := max(p.count-len(p.ends), left/8/(e.maxPayload-syntax.MinSize)+1)
		goal := e.maxPayload
		if count > 1 {
			goal = left/8/count + syntax.MinSize
		}
		n := p.write(e, l, chunks, goal)
		if p.writer.Size() > e.maxPayload {
			n = p.write(e, l, chunks[:n-1], goal)
		}
		headers += 8 * (p.writer.Size() - syntax.MinSize - 1)
		p.data = p.writer.Finish(p.data, padded)
		p.ends = append(p.ends, len(p.data))
		for i := range n {
			left -= int(chunks[i].Bits)
		}
		left, chunks = left-n*header/16, chunks[n:]
	}
	return headers - bodies
}

// write starts a payload with the chunks that bring it nearest to goal bytes, and returns how many.
func (p *packer) write(e *Encoder, l *level, chunks []chunk, goal int) (n int) {
	p.writer.Start(l.index, uint16(e.frame))
	for ; n < len(chunks); n++ {
		c := &chunks[n]
		if size := p.writer.Size(); n > 0 && (size+int(c.Bits)/16 > goal || size+int(c.Bits)/8 > e.maxPayload) {
			break
		}
		p.writer.Add(c.Chunk, c.body, c.start)
	}
	return n
}
