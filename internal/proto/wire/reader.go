package wire

import (
	"encoding/binary"
	"errors"

	"golang.org/x/crypto/cryptobyte"
)

var errMalformed = errors.New("malformed control packet")

// Reader takes big-endian fields and varints from the front of a message. After
// a missing or out-of-range field it yields zeros, so a parser checks once, at
// its end.
type Reader struct {
	rest   cryptobyte.String
	failed bool
}

// NewReader returns a reader whose results share data's memory.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Failed reports whether any field was missing or out of range.
func (r *Reader) Failed() bool { return r.failed }

// Len returns the number of bytes not yet read.
func (r *Reader) Len() int { return len(r.rest) }

// Fail marks the message as malformed.
func (r *Reader) Fail() { r.failed = true }

// Bytes returns the next n bytes.
func (r *Reader) Bytes(n int) (field []byte) {
	r.failed = r.failed || !r.rest.ReadBytes(&field, n)
	return field
}

// Rest returns all that has not been read.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.rest)) }

// Byte returns the next byte.
func (r *Reader) Byte() (field byte) {
	r.failed = r.failed || !r.rest.ReadUint8(&field)
	return field
}

// Uint16 returns the next two bytes.
func (r *Reader) Uint16() (field uint16) {
	r.failed = r.failed || !r.rest.ReadUint16(&field)
	return field
}

// Uint32 returns the next four bytes.
func (r *Reader) Uint32() (field uint32) {
	r.failed = r.failed || !r.rest.ReadUint32(&field)
	return field
}

// Number returns the next varint, which must lie from low to high.
func (r *Reader) Number(low, high int64) int64 {
	value, size := binary.Uvarint(r.rest)
	inRange := value <= uint64(high) && int64(value) >= low
	if r.failed || size <= 0 || !inRange {
		r.failed = true
		return 0
	}
	r.rest.Skip(size)
	return int64(value)
}
