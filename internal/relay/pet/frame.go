package pet

import (
	"encoding/binary"
	"math/bits"

	"github.com/layercast/layercast/internal/fec/rs"
)

// A frame's packet is a header, a table of the elements, and a stripe of each:
//
//	| frame (2) | N | this packet's number | elements | (k, length (2)) ... | stripe ... |
//
// An element is cut into k stripes, padded with zeros. They go in the first k
// packets, and Cauchy Reed-Solomon parity of them goes in the rest. Its first byte
// says what it holds: a whole message, or stripes that an earlier frame lost:
//
//	| 0 | message ... |
//	| 1 | frame (2) | element | which stripes, as bits (8) | stripe ... |
const (
	headerSize  = 5
	indexOffset = 3 // of the packet's number
	entrySize   = 3

	wholeKind, shareKind = 0, 1
	shareHeaderSize      = 12
)

// Limits of a frame.
const (
	MaxPackets    = 64
	MaxElements   = 64
	MaxPacketSize = 1160   // bytes
	MaxLength     = 0xffff // of an element
)

// Overhead returns the bytes of each packet that are not stripes.
func Overhead(elements int) int { return headerSize + entrySize*elements }

func stripeSize(length, needed int) int { return (length + needed - 1) / needed }

// Element is one part of a frame.
type Element struct {
	Data   []byte // from Whole or Missing
	Needed int    // k: any so many packets restore it
}

// Whole returns an element's data for a message.
func Whole(message []byte) []byte { return append([]byte{wholeKind}, message...) }

// Missing returns the data that completes an element, which had a position in a frame
// of which some packets arrived; or nil if those were enough. It holds only as many
// stripes as the packets fell short.
func (e Element) Missing(frame uint16, position int, arrived uint64) []byte {
	short := e.Needed - bits.OnesCount64(arrived)
	if short <= 0 {
		return nil
	}
	if arrived == 0 {
		return e.Data
	}
	size := stripeSize(len(e.Data), e.Needed)
	data := make([]byte, shareHeaderSize+short*size)
	var chosen uint64
	for i := range short {
		n := bits.TrailingZeros64(^(arrived | chosen))
		chosen |= 1 << n
		copy(data[shareHeaderSize+i*size:][:size], e.Data[min(n*size, len(e.Data)):])
	}
	data[0], data[3] = shareKind, byte(position)
	binary.BigEndian.PutUint16(data[1:], frame)
	binary.BigEndian.PutUint64(data[4:], chosen)
	return data
}

// Encoder makes frames. The zero value is ready.
type Encoder struct{ codes rs.Codes }

// Encode returns the packets of a frame.
func (e *Encoder) Encode(frame uint16, count int, elements []Element) ([][]byte, error) {
	head := append(binary.BigEndian.AppendUint16(nil, frame), byte(count), 0, byte(len(elements)))
	size := Overhead(len(elements))
	for _, element := range elements {
		head = binary.BigEndian.AppendUint16(append(head, byte(element.Needed)), uint16(len(element.Data)))
		size += stripeSize(len(element.Data), element.Needed)
	}
	memory := make([]byte, count*size)
	packets, stripes := make([][]byte, count), make([][]byte, count)
	for n := range packets {
		packets[n] = memory[n*size:][:size]
		copy(packets[n], head)
		packets[n][indexOffset] = byte(n)
	}
	offset := len(head)
	for _, element := range elements {
		width, rest := stripeSize(len(element.Data), element.Needed), element.Data
		for n := range stripes {
			stripes[n] = packets[n][offset:][:width]
			rest = rest[copy(stripes[n], rest):]
		}
		offset += width
		if element.Needed == count {
			continue
		}
		code, err := e.codes.Get(element.Needed, count-element.Needed)
		if err == nil {
			err = code.Encode(stripes)
		}
		if err != nil {
			return nil, err
		}
	}
	return packets, nil
}
