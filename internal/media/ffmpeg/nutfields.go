package ffmpeg

import (
	"io"
	"math"
)

// nutFields reads the fields of a NUT header. After an error they are all zero.
type nutFields struct {
	in interface {
		io.Reader
		io.ByteReader
	}
	err error
}

func (f *nutFields) check(ok bool) {
	if !ok && f.err == nil {
		f.err = errNUT
	}
}

func (f *nutFields) byte() (b byte) {
	if f.err == nil {
		b, f.err = f.in.ReadByte()
	}
	return b
}

// number reads seven bits from each byte, the highest first.
func (f *nutFields) number() (n int64) {
	const more = 0x80
	for {
		f.check(n <= math.MaxInt64>>7)
		b := f.byte()
		if f.err != nil {
			return 0
		}
		n = n<<7 | int64(b&^more)
		if b&more == 0 {
			return n
		}
	}
}

// below reads a number that must be less than limit.
func (f *nutFields) below(limit int64) int64 {
	n := f.number()
	f.check(n < limit)
	if f.err != nil {
		return 0
	}
	return n
}

// optional reads a number that is there only if flag is not zero.
func (f *nutFields) optional(flag, otherwise int64) int64 {
	if flag == 0 {
		return otherwise
	}
	return f.number()
}

func (f *nutFields) skipNumbers(count int64) {
	for ; count > 0 && f.err == nil; count-- {
		f.number()
	}
}

func (f *nutFields) bytes(count int64) []byte {
	f.check(count <= maxNUTPacket)
	if f.err != nil {
		return nil
	}
	b := make([]byte, count)
	_, f.err = io.ReadFull(f.in, b)
	return b
}
