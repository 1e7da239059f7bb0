package planes

import "encoding/binary"

// Writer appends bits, least significant first. The zero value is empty.
type Writer struct {
	data []byte // zero-extended to a word past the last bit
	bits int
}

// mostBytes is more than any one block takes.
const mostBytes = 2048

// Reset empties w, and keeps its memory.
func (w *Writer) Reset() { w.bits = 0 }

// Len returns how many bits w holds.
func (w *Writer) Len() int { return w.bits }

// Bytes returns the bits, filled up with zeros. They are valid until w is next changed.
func (w *Writer) Bytes() []byte { return w.data[:(w.bits+7)/8] }

// Copy appends n of from's bits, the first of which is number start.
func (w *Writer) Copy(from *Writer, start, n int) {
	p := w.begin()
	for ; n > 0; start, n = start+48, n-48 {
		take := uint(min(n, 48))
		p = p.put(binary.LittleEndian.Uint64(from.data[start>>3:])>>(start&7)&(1<<take-1), take)
	}
	w.end(p)
}

// pen writes one block. It is passed by value so that it stays in registers.
type pen struct {
	page    *[mostBytes + 8]byte
	pending uint64 // the bits of the byte in progress
	at      uint   // bits from the start of page
}

func (w *Writer) begin() pen {
	start, spare := w.bits>>3, uint(w.bits&7)
	if need := start + mostBytes + 8; need > len(w.data) {
		w.data = append(w.data, make([]byte, need)...)
	}
	page := (*[mostBytes + 8]byte)(w.data[start:])
	return pen{page, uint64(page[0]) & (1<<spare - 1), spare}
}

func (w *Writer) end(p pen) {
	p.put(0, 0)
	w.bits = w.bits&^7 + int(p.at)
}

// put writes a value of n bits, at most 56.
func (p pen) put(value uint64, n uint) pen {
	p.pending |= value << (p.at & 7)
	binary.LittleEndian.PutUint64(p.page[p.at>>3%mostBytes:], p.pending)
	return pen{p.page, p.pending >> ((p.at&7 + n) & 56), p.at + n}
}

// PageSize is the most bytes that can be read as one run of bits.
const PageSize = 2048

// Page holds bits to read. Reading wraps around at PageSize, so no input can
// lead outside it.
type Page [PageSize + 8]byte

// peek returns at least 57 bits, from number at on.
func (p *Page) peek(at uint) uint64 {
	return binary.LittleEndian.Uint64(p[at>>3%PageSize:]) >> (at & 7)
}
