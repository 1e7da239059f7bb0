// Package nut reads NUT, the container in which FFmpeg passes frames of several
// streams through one pipe. It gives each frame's size up front, so a frame can be
// used the moment that it is written, which MPEG-TS and MP4 do not allow.
//
// It reads version 3 from a pipe, so it neither seeks nor checks checksums.
package nut

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math/big"
)

const (
	fileID = "nut/multimedia container\x00"

	// Whatever is not a frame begins with a start code of eight bytes.
	startCodePrefix = 'N'
	mainHeader      = "NM\x7a\x56\x1f\x5f\x04\xad"
	streamHeader    = "NS\x11\x40\x5b\xf2\xf9\xdb"
	syncpoint       = "NK\xe4\xad\xee\xca\x45\x69"

	checksumSize = 4
	// maxShort is the longest packet with no checksum on its header, and the longest
	// frame whose first bytes may be left out.
	maxShort = 4096

	maxSize    = 1 << 26 // of a frame or a packet
	maxStreams = 256

	pipeSize = 1 << 16 // so that one read takes all that has been written
)

// The flags of a frame, most of which say that a field is present.
const (
	flagTime     = 1 << 3
	flagStream   = 1 << 4
	flagSize     = 1 << 5
	flagChecksum = 1 << 6
	flagReserved = 1 << 7
	flagPrefix   = 1 << 10
	flagMatch    = 1 << 11
	flagCoded    = 1 << 12
	flagInvalid  = 1 << 13
)

var errMalformed = errors.New("malformed NUT")

// Frame is one coded picture.
type Frame struct {
	Stream int
	Time   float64 // of presentation, in seconds
	Data   []byte  // the caller's to keep
	Extra  []byte  // the stream's codec data, such as parameter sets; not to be changed
}

// Reader reads frames in the order in which they were written.
type Reader struct {
	in      fields
	started bool

	timeBases []*big.Rat
	codes     [256]frameCode
	prefixes  [][]byte // the first bytes that frames may leave out
	streams   []stream
}

type stream struct {
	timeBase *big.Rat // nil until its header has come
	timeBits int64    // in a time that is given in short
	last     int64
	extra    []byte
}

// NewReader returns a reader that has read nothing yet.
func NewReader(r io.Reader) *Reader { return &Reader{in: fields{r: bufio.NewReaderSize(r, pipeSize)}} }

// Read returns the next frame, or the error of the underlying reader.
func (r *Reader) Read() (Frame, error) {
	if !r.started {
		r.started = true
		r.in.require(string(r.in.bytes(int64(len(fileID)))) == fileID)
	}
	for r.in.err == nil {
		code := r.in.byte()
		if code == startCodePrefix {
			r.readPacket()
		} else if frame := r.readFrame(r.codes[code]); r.in.err == nil {
			return frame, nil
		}
	}
	return Frame{}, r.in.err
}

func (r *Reader) readPacket() {
	startCode := string(startCodePrefix) + string(r.in.bytes(int64(len(mainHeader)-1)))
	size := r.in.number(maxSize)
	if size > maxShort {
		r.in.bytes(checksumSize)
	}
	body := &fields{r: bytes.NewReader(r.in.bytes(size))}
	switch startCode {
	case mainHeader:
		r.parseMainHeader(body)
	case streamHeader:
		r.parseStreamHeader(body)
	case syncpoint:
		r.parseSyncpoint(body)
	}
	r.in.require(body.err == nil)
}

// readFrame reads the fields that a frame's code does not settle, and its data.
func (r *Reader) readFrame(c frameCode) Frame {
	in := &r.in
	if c.flags&flagCoded != 0 {
		c.flags ^= in.number(maxNumber)
	}
	optional := func(flag, absent, limit int64) int64 {
		if c.flags&flag == 0 {
			return absent
		}
		return in.number(limit)
	}
	index := optional(flagStream, c.stream, maxStreams)
	codedTime := optional(flagTime, 0, maxNumber)
	size := c.size + c.sizeUnit*optional(flagSize, 0, maxSize)
	if c.flags&flagMatch != 0 {
		in.skipNumbers(1)
	}
	prefix := optional(flagPrefix, c.prefix, maxShort)
	in.skipNumbers(optional(flagReserved, c.reserved, maxShort))
	if c.flags&flagChecksum != 0 {
		in.bytes(checksumSize)
	}
	if size > maxShort {
		prefix = 0
	}
	known := index < int64(len(r.streams)) && prefix < int64(len(r.prefixes))
	if !in.require(known && c.flags&flagInvalid == 0 && r.streams[index].timeBase != nil) {
		return Frame{}
	}
	s := &r.streams[index]
	if c.flags&flagTime != 0 {
		s.last = s.fullTime(codedTime)
	} else {
		s.last += c.timeStep
	}
	data := in.bytes(size - int64(len(r.prefixes[prefix])))
	if prefix > 0 {
		data = append(bytes.Clone(r.prefixes[prefix]), data...)
	}
	unit, _ := s.timeBase.Float64()
	return Frame{Stream: int(index), Time: float64(s.last) * unit, Data: data, Extra: s.extra}
}

// fullTime reads a coded time: either a whole one, or the low bits of one that is
// near the last.
func (s *stream) fullTime(coded int64) int64 {
	span := int64(1) << s.timeBits
	if coded >= span {
		return coded - span
	}
	lowest := s.last - (span-1)/2
	return lowest + (coded-lowest)&(span-1)
}
