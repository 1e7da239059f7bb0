package bitplane

import "encoding/binary"

// Writer appends bits, least significant first. The zero value is empty.
type Writer struct {
	data []byte // zero-extended to a word past the last bit
	bits int
}

// maxBlockBytes is more than any one block takes.
const maxBlockBytes = 2048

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

// cursor writes one block. It is passed by value so that it stays in registers.
type cursor struct {
	buf     *[maxBlockBytes + 8]byte
	pending uint64 // the bits of the byte in progress
	at      uint   // bits from the start of buf
}

func (w *Writer) begin() cursor {
	start, spare := w.bits>>3, uint(w.bits&7)
	if need := start + maxBlockBytes + 8; need > len(w.data) {
		w.data = append(w.data, make([]byte, need)...)
	}
	buf := (*[maxBlockBytes + 8]byte)(w.data[start:])
	return cursor{buf, uint64(buf[0]) & (1<<spare - 1), spare}
}

func (w *Writer) end(p cursor) {
	p.put(0, 0)
	w.bits = w.bits&^7 + int(p.at)
}

// put writes a value of n bits, at most 56.
func (p cursor) put(value uint64, n uint) cursor {
	p.pending |= value << (p.at & 7)
	binary.LittleEndian.PutUint64(p.buf[p.at>>3%maxBlockBytes:], p.pending)
	return cursor{p.buf, p.pending >> ((p.at&7 + n) & 56), p.at + n}
}

// BufferSize is the most bytes that can be read as one run of bits.
const BufferSize = 2048

// Buffer holds bits to read. Reading wraps around at BufferSize, so no input can
// lead outside it.
type Buffer [BufferSize + 8]byte

// peek returns at least 57 bits, from number at on.
func (b *Buffer) peek(at uint) uint64 {
	return binary.LittleEndian.Uint64(b[at>>3%BufferSize:]) >> (at & 7)
}
