package nut

import (
	"io"
	"math"
)

const (
	maxNumber = math.MaxInt64
	// more marks each byte of a number but the last.
	more = 0x80
)

// fields reads NUT's types. It keeps its first error, and reads zeros from then on.
type fields struct {
	r interface {
		io.Reader
		io.ByteReader
	}
	err error
}

// require fails unless ok, and reports whether all is well so far.
func (f *fields) require(ok bool) bool {
	if !ok && f.err == nil {
		f.err = errMalformed
	}
	return f.err == nil
}

func (f *fields) byte() (b byte) {
	if f.err == nil {
		b, f.err = f.r.ReadByte()
	}
	return b
}

func (f *fields) bytes(n int64) []byte {
	if !f.require(n >= 0 && n <= maxSize) {
		return nil
	}
	data := make([]byte, n)
	_, f.err = io.ReadFull(f.r, data)
	return data
}

// sized reads a length, and so many bytes.
func (f *fields) sized() []byte { return f.bytes(f.number(maxSize)) }

// number reads seven bits to a byte, the highest first.
func (f *fields) number(limit int64) (n int64) {
	for f.require(n <= maxNumber>>7) {
		b := f.byte()
		n = n<<7 | int64(b&^more)
		if b&more == 0 {
			break
		}
	}
	if !f.require(n <= limit) {
		return 0
	}
	return n
}

// skipNumbers takes any, as FFmpeg writes some that need all of 64 bits.
func (f *fields) skipNumbers(count int64) {
	for count > 0 {
		if f.byte()&more == 0 {
			count--
		}
	}
}

// signed maps 0, 1, 2, 3, 4 to 0, 1, -1, 2, -2.
func signed(n int64) int64 {
	if n%2 == 0 {
		return -n / 2
	}
	return n/2 + 1
}
