package mjpeg

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
)

// Markers. Each follows one or more bytes of escape.
const (
	escape = 0xff

	baselineFrame   = 0xc0
	extendedFrame   = 0xc1
	huffmanTables   = 0xc4
	lastFrameKind   = 0xcf
	firstRestart    = 0xd0
	startOfImage    = 0xd8
	startOfScan     = 0xda
	quantiserTables = 0xdb
	restartInterval = 0xdd
)

var (
	errHeader      = errors.New("the frame's header is damaged")
	errUnsupported = errors.New("the frame is not baseline JPEG of one scan, in YCbCr or grey")
)

var ratios = map[image.Point]image.YCbCrSubsampleRatio{
	{1, 1}: image.YCbCrSubsampleRatio444, {1, 2}: image.YCbCrSubsampleRatio440,
	{2, 1}: image.YCbCrSubsampleRatio422, {2, 2}: image.YCbCrSubsampleRatio420,
	{4, 1}: image.YCbCrSubsampleRatio411, {4, 2}: image.YCbCrSubsampleRatio410,
}

// header is all that comes before a frame's scan.
type header struct {
	size            image.Point
	ratio           image.YCbCrSubsampleRatio
	count           int // of components
	components      [3]component
	restartInterval int // in units, or 0

	quantisers [4]quantiser
	codes      codeSet
}

type component struct {
	id        byte
	blocks    image.Point // in a unit
	quantiser *quantiser
	dc, ac    *code
}

// quantiser holds steps in zigzag order, scaled as paint expects.
type quantiser [side * side]float32

// parse reads the header of a frame that should be of a size, and returns what follows it.
func (h *header) parse(frame []byte, size image.Point) (data []byte, err error) {
	marker, rest := nextMarker(frame)
	if marker != startOfImage || frame[0] != escape {
		return nil, errNotJPEG
	}
	*h = header{codes: *standardCodes()}
	for marker != startOfScan && err == nil {
		var body []byte
		if marker, body, rest = nextSegment(rest); marker == 0 {
			return nil, errIncomplete
		}
		err = h.take(marker, body, size)
	}
	return rest, err
}

// nextMarker passes over anything before a marker. It returns 0 if there is none.
func nextMarker(data []byte) (marker byte, rest []byte) {
	for {
		at := bytes.IndexByte(data, escape)
		if at < 0 || at+1 == len(data) {
			return 0, nil
		}
		if data = data[at+1:]; data[0] != 0 && data[0] != escape {
			return data[0], data[1:]
		}
	}
}

// nextSegment is nextMarker for those that have a body.
func nextSegment(data []byte) (marker byte, body, rest []byte) {
	if marker, data = nextMarker(data); len(data) < 2 {
		return 0, nil, nil
	}
	length := int(binary.BigEndian.Uint16(data))
	if length < 2 || length > len(data) {
		return 0, nil, nil
	}
	return marker, data[2:length], data[length:]
}

func (h *header) take(marker byte, body []byte, size image.Point) error {
	switch {
	case marker == baselineFrame || marker == extendedFrame:
		return h.takeFrame(body, size)
	case marker == huffmanTables:
		return h.codes.define(body)
	case marker > extendedFrame && marker <= lastFrameKind:
		return errUnsupported
	case marker == quantiserTables:
		return h.takeQuantisers(body)
	case marker == restartInterval:
		if len(body) != 2 {
			return errHeader
		}
		h.restartInterval = int(binary.BigEndian.Uint16(body))
	case marker == startOfScan:
		return h.takeScan(body)
	}
	return nil
}

func (h *header) takeFrame(body []byte, size image.Point) error {
	if len(body) < 6 || len(body) != 6+3*int(body[5]) {
		return errHeader
	}
	// Some encoders round the size up to whole units. Any other size is damage,
	// and must not decide how much memory is taken.
	h.size = image.Pt(int(binary.BigEndian.Uint16(body[3:])), int(binary.BigEndian.Uint16(body[1:])))
	if !h.size.Sub(size).In(image.Rect(0, 0, 2*side, 2*side)) {
		return fmt.Errorf("the frame is %dx%d, not the size that the camera announced", h.size.X, h.size.Y)
	}
	bits, count := body[0], int(body[5])
	if bits != 8 || count != 1 && count != 3 {
		return errUnsupported
	}
	h.count = count
	for i := range count {
		id, factors, table := body[6+3*i], int(body[7+3*i]), body[8+3*i]
		blocks := image.Pt(factors>>4, factors&15)
		if !blocks.In(image.Rect(1, 1, 5, 5)) || int(table) >= len(h.quantisers) {
			return errHeader
		}
		h.components[i] = component{id: id, blocks: blocks, quantiser: &h.quantisers[table]}
	}
	return h.findRatio()
}

func (h *header) findRatio() error {
	c := &h.components
	if h.count == 1 {
		c[0].blocks = image.Pt(1, 1) // whatever the factors, as nothing is interleaved
		return nil
	}
	luma, chroma := c[0].blocks, c[1].blocks
	ratio, known := ratios[image.Pt(luma.X/chroma.X, luma.Y/chroma.Y)]
	rgb := c[0].id == 'R' && c[1].id == 'G' && c[2].id == 'B'
	if !known || rgb || luma.X%chroma.X != 0 || luma.Y%chroma.Y != 0 || c[2].blocks != chroma {
		return errUnsupported
	}
	h.ratio = ratio
	return nil
}

func (h *header) takeQuantisers(body []byte) error {
	for len(body) > 0 {
		width, table := int(body[0]>>4)+1, int(body[0]&15) // bytes in a step
		if body = body[1:]; width > 2 || table >= len(h.quantisers) || len(body) < width*side*side {
			return errHeader
		}
		for i, at := range zigzag {
			step := uint16(body[0])
			if width == 2 {
				step = binary.BigEndian.Uint16(body)
			}
			h.quantisers[table][i], body = float32(step)*prescale[at/side]*prescale[at%side], body[width:]
		}
	}
	return nil
}

func (h *header) takeScan(body []byte) error {
	if h.count == 0 || len(body) == 0 || len(body) != 4+2*int(body[0]) {
		return errHeader
	}
	if int(body[0]) != h.count {
		return errUnsupported
	}
	for i := range h.count {
		c, id, dc, ac := &h.components[i], body[1+2*i], body[2+2*i]>>4, body[2+2*i]&15
		if id != c.id || dc >= codeSlots || ac >= codeSlots || c.quantiser[0] == 0 {
			return errHeader
		}
		c.dc, c.ac = &h.codes[0][dc], &h.codes[1][ac]
	}
	return nil
}
