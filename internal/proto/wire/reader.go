package wire

import (
	"encoding/binary"
	"errors"
)

var errMalformed = errors.New("malformed control packet")

// reader takes fields from the front of data. After a missing or out-of-range
// field it yields zeros, so a parser checks once, at its end.
type reader struct {
	data   []byte
	failed bool
}

func (r *reader) bytes(n int) []byte {
	if r.failed || n > len(r.data) {
		r.failed = true
		return nil
	}
	field := r.data[:n]
	r.data = r.data[n:]
	return field
}

func (r *reader) byte() byte {
	if field := r.bytes(1); field != nil {
		return field[0]
	}
	return 0
}

func (r *reader) number(least, most int64) int64 {
	value, size := binary.Uvarint(r.data)
	if r.failed || size <= 0 || value > uint64(most) || int64(value) < least {
		r.failed = true
		return 0
	}
	r.data = r.data[size:]
	return int64(value)
}
