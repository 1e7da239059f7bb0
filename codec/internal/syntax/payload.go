package syntax

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/layercast/layercast/codec/internal/bitplane"
)

const (
	// The format versions. The second adds a ScreenHeader.
	cameraVersion = 1
	screenVersion = 2

	// FixedSize is the bytes of the format version, checksum and frame number.
	FixedSize = 4

	// MinSize is the size of a payload with no chunks.
	MinSize = FixedSize + 2
	// MaxSize is the size of the largest.
	MaxSize = bitplane.BufferSize
)

var (
	errSize    = errors.New("the payload's size is not that of PVH")
	errVersion = errors.New("the payload is not PVH version 1 or 2: update the receiver")
	errCheck   = errors.New("the payload fails its checksum")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func versionOf(payload []byte) uint8 { return payload[0] >> 4 }

func versionAndChecksum(payload []byte) uint16 {
	return uint16(versionOf(payload))<<12 | uint16(crc32.Checksum(payload[2:], castagnoli))&0xfff
}

// SetChecksum sets a payload's checksum, and keeps its format version.
func SetChecksum(payload []byte) { binary.BigEndian.PutUint16(payload, versionAndChecksum(payload)) }

// Check returns a payload's frame number, or why it cannot be PVH.
func Check(payload []byte) (frame uint16, err error) {
	switch {
	case len(payload) < MinSize || len(payload) > MaxSize:
		return 0, errSize
	case versionOf(payload) != cameraVersion && versionOf(payload) != screenVersion:
		return 0, errVersion
	case binary.BigEndian.Uint16(payload) != versionAndChecksum(payload):
		return 0, errCheck
	}
	return binary.BigEndian.Uint16(payload[2:]), nil
}

// Writer builds one payload at a time.
type Writer struct {
	headers headers
	buf     bitplane.Buffer
	bodies  bitplane.Writer
}

// Start begins a payload: of version 2 if it is given the bytes of a ScreenHeader.
func (w *Writer) Start(layer int, frame uint16, screenHeader []byte) {
	w.buf[0] = cameraVersion << 4
	if len(screenHeader) > 0 {
		w.buf[0] = screenVersion << 4
	}
	copy(w.buf[FixedSize:], screenHeader)
	binary.BigEndian.PutUint16(w.buf[2:], frame)
	w.headers.start(&w.buf, FixedSize+len(screenHeader), layer, false)
	w.bodies.Reset()
}

// Add appends a chunk for a later block than the last. Its body is in from, at bit number start.
func (w *Writer) Add(c Chunk, from *bitplane.Writer, start int) {
	w.bodies.Copy(from, start, int(c.Bits))
	w.headers.more(true)
	w.headers.chunk(&c)
}

// Size returns the bytes that the payload would take if it ended now, or one more.
func (w *Writer) Size() int { return w.headers.at + 3 + (w.bodies.Len()+7)/8 }

// Finish appends the payload to out, padded to at least size bytes.
func (w *Writer) Finish(out []byte, size int) []byte {
	start := len(out)
	w.headers.more(false)
	out = append(append(out, w.buf[:w.headers.finish()]...), w.bodies.Bytes()...)
	for len(out) < start+size {
		out = append(out, 0)
	}
	SetChecksum(out[start:])
	return out
}

// Reader parses the headers of one payload at a time.
type Reader struct{ headers headers }

// Read appends the chunks of the payload that fills size bytes of buf, whose headers
// begin at byte start, for a picture of so many blocks. It returns the number of the
// first body's first bit. If any header is invalid it appends none.
func (r *Reader) Read(chunks []Chunk, buf *bitplane.Buffer, start, size, layer, blocks int) (all []Chunk, bodies uint) {
	h, before := &r.headers, len(chunks)
	h.start(buf, start, layer, true)
	for h.more(false) {
		var c Chunk
		if !h.chunk(&c) || int(c.Block) >= blocks || h.finish() > size {
			return chunks[:before], 0
		}
		chunks = append(chunks, c)
	}
	return chunks, 8 * uint(h.finish())
}

// Model returns what the last payload taught the reader, for training.
func (r *Reader) Model() *Model { return &r.headers.model }
