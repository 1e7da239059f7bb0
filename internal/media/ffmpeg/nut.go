package ffmpeg

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"math/big"
	"time"

	"github.com/layercast/layercast/codec"
)

// NUT is FFmpeg's own container. It alone carries raw pictures and sound down one
// pipe with their times, and holds no frame back until the next. This file reads
// as much of "NUT Open Container Format" as FFmpeg writes.

const (
	nutMagic = "nut/multimedia container\x00"

	// A start code is eight bytes: this, the kind of packet, and six more.
	nutStart     = 'N'
	nutMain      = 'M'
	nutStream    = 'S'
	nutSyncpoint = 'K'

	nutVideoClass   = 0
	nutChecksumSize = 4
	nutLongPacket   = 4096 // above which a header has a checksum, and a frame no elided start

	maxNUTStreams = 2
	maxNUTPacket  = 1 << 20
	maxNUTFrame   = codec.MaxWidth * codec.MaxHeight * 3 / 2
)

// The flags of a frame.
const (
	nutCodedTime   = 8
	nutStreamID    = 16
	nutSizeMSB     = 32
	nutChecksum    = 64
	nutReserved    = 128
	nutHeaderIndex = 1024
	nutMatchTime   = 2048
	nutCodedFlags  = 4096
)

var errNUT = errors.New("FFmpeg's output cannot be understood")

// nutCode is what a frame's first byte says of it.
type nutCode struct {
	flags, stream, sizeUnit, size, reserved, elision int64
	timeStep                                         int64
}

type nutTrack struct {
	video    bool
	format   codec.Format // its size and aspect
	timeBase *big.Rat     // seconds
	timeBits int64        // of a time that is coded in short
	lastTime int64
}

type nutReader struct {
	in        *bufio.Reader
	codes     [256]nutCode
	timeBases []*big.Rat
	elisions  [][]byte // the starts that frames may leave out
	tracks    []nutTrack
	data      []byte
}

// newNUTReader reads the headers.
func newNUTReader(in io.Reader) (*nutReader, error) {
	r := &nutReader{in: bufio.NewReader(in)}
	if _, err := r.in.Discard(len(nutMagic)); err != nil {
		return nil, err
	}
	for len(r.tracks) == 0 || r.tracks[len(r.tracks)-1].timeBase == nil {
		if err := r.readPacket(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// next returns a frame, which is valid until the next call.
func (r *nutReader) next() (track *nutTrack, at time.Duration, data []byte, err error) {
	for {
		first, err := r.in.Peek(1)
		if err != nil {
			return nil, 0, nil, err
		}
		if first[0] != nutStart {
			return r.readFrame()
		}
		if err := r.readPacket(); err != nil {
			return nil, 0, nil, err
		}
	}
}

func (r *nutReader) readFrame() (*nutTrack, time.Duration, []byte, error) {
	f := nutFields{in: r.in}
	c := r.codes[f.byte()]
	c.flags ^= f.optional(c.flags&nutCodedFlags, 0)
	stream := f.optional(c.flags&nutStreamID, c.stream)
	codedTime := f.optional(c.flags&nutCodedTime, -1)
	size := c.size + c.sizeUnit*f.optional(c.flags&nutSizeMSB, 0)
	f.optional(c.flags&nutMatchTime, 0)
	elision := f.optional(c.flags&nutHeaderIndex, c.elision)
	f.skipNumbers(f.optional(c.flags&nutReserved, c.reserved))
	if c.flags&nutChecksum != 0 {
		f.bytes(nutChecksumSize)
	}
	if size > nutLongPacket {
		elision = 0
	}
	f.check(stream < int64(len(r.tracks)) && elision < int64(len(r.elisions)) && size <= maxNUTFrame)
	f.check(f.err == nil && size >= int64(len(r.elisions[elision])) && r.tracks[stream].timeBase != nil)
	if f.err != nil {
		return nil, 0, nil, f.err
	}
	if int64(len(r.data)) < size {
		r.data = make([]byte, size)
	}
	elided := copy(r.data, r.elisions[elision])
	_, err := io.ReadFull(r.in, r.data[elided:size])
	track := &r.tracks[stream]
	return track, track.advance(codedTime, c.timeStep), r.data[:size], err
}

// advance returns the time of a frame, which is coded in full, in its low bits, or not at all.
func (t *nutTrack) advance(coded, step int64) time.Duration {
	span := int64(1) << t.timeBits
	switch {
	case coded < 0:
		t.lastTime += step
	case coded < span:
		earliest := t.lastTime - (span-1)/2
		t.lastTime = earliest + (coded-earliest)&(span-1)
	default:
		t.lastTime = coded - span
	}
	tick, _ := t.timeBase.Float64()
	return time.Duration(float64(t.lastTime) * tick * float64(time.Second))
}

// readPacket reads anything but a frame.
func (r *nutReader) readPacket() error {
	header := nutFields{in: r.in}
	startCode, size := header.bytes(8), header.number()
	if size > nutLongPacket {
		header.bytes(nutChecksumSize)
	}
	body := nutFields{in: bytes.NewReader(header.bytes(size))}
	if header.err != nil {
		return header.err
	}
	switch startCode[1] {
	case nutMain:
		r.readMain(&body)
	case nutStream:
		r.readStream(&body)
	case nutSyncpoint:
		r.readSyncpoint(&body)
	}
	if body.err != nil {
		return errNUT
	}
	return nil
}

func (r *nutReader) readMain(f *nutFields) {
	const version = 3
	f.check(f.number() == version)
	r.tracks = make([]nutTrack, f.below(maxNUTStreams+1))
	f.number() // the distance between syncpoints
	r.timeBases = nil
	for range f.below(maxNUTStreams + 1) {
		num, den := f.number(), f.number()
		r.timeBases = append(r.timeBases, big.NewRat(max(num, 1), max(den, 1)))
	}
	r.readCodes(f)
	r.elisions = [][]byte{nil}
	for range f.below(int64(len(r.codes))) {
		r.elisions = append(r.elisions, f.bytes(f.number()))
	}
}

// readCodes reads runs of codes. A run gives only its first few fields.
func (r *nutReader) readCodes(f *nutFields) {
	c := nutCode{sizeUnit: 1}
	for i := 0; i < len(r.codes) && f.err == nil; {
		c.flags = f.number()
		given := f.number()
		field := func(otherwise int64) int64 {
			given--
			return f.optional(max(given+1, 0), otherwise)
		}
		if step := field(-1); step >= 0 {
			c.timeStep = signed(step)
		}
		c.sizeUnit = field(c.sizeUnit)
		c.stream = field(c.stream)
		c.size = field(0)
		c.reserved = field(0)
		count := field(c.sizeUnit - c.size)
		field(0) // a match time
		c.elision = field(c.elision)
		f.skipNumbers(given)
		for ; count > 0 && i < len(r.codes); i++ {
			if i != nutStart {
				r.codes[i] = c
				c.size++
				count--
			}
		}
	}
}

// signed maps 0, 1, 2, 3, 4 to 0, 1, -1, 2, -2.
func signed(n int64) int64 {
	if n%2 == 0 {
		return -n / 2
	}
	return (n + 1) / 2
}

func (r *nutReader) readStream(f *nutFields) {
	const maxTimeBits = 48
	id := f.below(int64(len(r.tracks)))
	t := nutTrack{video: f.number() == nutVideoClass}
	f.bytes(f.number()) // the codec
	timeBase := f.below(int64(len(r.timeBases)))
	t.timeBits = f.below(maxTimeBits)
	f.skipNumbers(3)
	f.bytes(f.number()) // the codec's own header
	if t.video {
		t.format.Width, t.format.Height = int(f.below(codec.MaxWidth+1)), int(f.below(codec.MaxHeight+1))
		t.format.Aspect = codec.Ratio{Num: int(f.number()), Den: int(f.number())}
	}
	if f.err == nil {
		t.timeBase = r.timeBases[timeBase]
		r.tracks[id] = t
	}
}

// readSyncpoint sets every track's time.
func (r *nutReader) readSyncpoint(f *nutFields) {
	coded, bases := f.number(), int64(len(r.timeBases))
	for i := range r.tracks {
		t := &r.tracks[i]
		if t.timeBase == nil || bases == 0 {
			continue
		}
		ticks := big.NewRat(coded/bases, 1)
		ticks.Mul(ticks, r.timeBases[coded%bases]).Quo(ticks, t.timeBase)
		t.lastTime = new(big.Int).Quo(ticks.Num(), ticks.Denom()).Int64()
	}
}
