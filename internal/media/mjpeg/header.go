package mjpeg

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
)

// Markers, as table B.1 of T.81 names them. Each follows one or more prefix bytes.
const (
	markerPrefix = 0xff

	markerSOF0  = 0xc0 // baseline frame
	markerSOF1  = 0xc1 // extended sequential frame
	markerDHT   = 0xc4 // Huffman tables
	markerSOF15 = 0xcf // the last kind of frame
	markerRST0  = 0xd0 // the first of eight restart markers
	markerSOI   = 0xd8 // start of image
	markerSOS   = 0xda // start of scan
	markerDQT   = 0xdb // quantisation tables
	markerDRI   = 0xdd // restart interval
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
	restartInterval int // in MCUs, or 0

	quantisers [4]quantiser
	codes      huffmanTables
}

type component struct {
	id        byte
	blocks    image.Point // in an MCU
	quantiser *quantiser
	dc, ac    *huffmanTable
}

// quantiser holds steps in zigzag order, scaled as idct expects.
type quantiser [blockSize * blockSize]float32

// parse reads the header of a frame that should be of a size, and returns what follows it.
func (h *header) parse(frame []byte, size image.Point) (data []byte, err error) {
	marker, rest := nextMarker(frame)
	if marker != markerSOI || frame[0] != markerPrefix {
		return nil, errNotJPEG
	}
	*h = header{codes: *standardTables()}
	for marker != markerSOS && err == nil {
		var body []byte
		if marker, body, rest = nextSegment(rest); marker == 0 {
			return nil, errIncomplete
		}
		err = h.parseSegment(marker, body, size)
	}
	return rest, err
}

// nextMarker passes over anything before a marker. It returns 0 if there is none.
func nextMarker(data []byte) (marker byte, rest []byte) {
	for {
		at := bytes.IndexByte(data, markerPrefix)
		if at < 0 || at+1 == len(data) {
			return 0, nil
		}
		data = data[at+1:]
		if data[0] != 0 && data[0] != markerPrefix {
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

func (h *header) parseSegment(marker byte, body []byte, size image.Point) error {
	switch {
	case marker == markerSOF0 || marker == markerSOF1:
		return h.parseSOF(body, size)
	case marker == markerDHT:
		return h.codes.define(body)
	case marker > markerSOF1 && marker <= markerSOF15:
		return errUnsupported
	case marker == markerDQT:
		return h.parseDQT(body)
	case marker == markerDRI:
		if len(body) != 2 {
			return errHeader
		}
		h.restartInterval = int(binary.BigEndian.Uint16(body))
	case marker == markerSOS:
		return h.parseSOS(body)
	}
	return nil
}

func (h *header) parseSOF(body []byte, size image.Point) error {
	if len(body) < 6 || len(body) != 6+3*int(body[5]) {
		return errHeader
	}
	// Some encoders round the size up to whole MCUs. Any other size is damage,
	// and must not decide how much memory is taken.
	h.size = image.Pt(int(binary.BigEndian.Uint16(body[3:])), int(binary.BigEndian.Uint16(body[1:])))
	if !h.size.Sub(size).In(image.Rect(0, 0, 2*blockSize, 2*blockSize)) {
		return fmt.Errorf("the frame is %dx%d, not the size that the camera announced", h.size.X, h.size.Y)
	}
	bits, count := body[0], int(body[5])
	greyOrColour := count == 1 || count == 3
	if bits != 8 || !greyOrColour {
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
	wholeRatio := luma.X%chroma.X == 0 && luma.Y%chroma.Y == 0
	supported := known && wholeRatio && c[2].blocks == chroma
	if rgb || !supported {
		return errUnsupported
	}
	h.ratio = ratio
	return nil
}

func (h *header) parseDQT(body []byte) error {
	for len(body) > 0 {
		width, table := int(body[0]>>4)+1, int(body[0]&15) // bytes in a step
		body = body[1:]
		if width > 2 || table >= len(h.quantisers) || len(body) < width*blockSize*blockSize {
			return errHeader
		}
		for i, at := range zigzag {
			step := uint16(body[0])
			if width == 2 {
				step = binary.BigEndian.Uint16(body)
			}
			h.quantisers[table][i], body = float32(step)*prescale[at/blockSize]*prescale[at%blockSize], body[width:]
		}
	}
	return nil
}

func (h *header) parseSOS(body []byte) error {
	if h.count == 0 || len(body) == 0 || len(body) != 4+2*int(body[0]) {
		return errHeader
	}
	if int(body[0]) != h.count {
		return errUnsupported
	}
	for i := range h.count {
		c, id, dc, ac := &h.components[i], body[1+2*i], body[2+2*i]>>4, body[2+2*i]&15
		slotsExist := dc < tableSlots && ac < tableSlots
		hasQuantiser := c.quantiser[0] != 0
		if id != c.id || !slotsExist || !hasQuantiser {
			return errHeader
		}
		c.dc, c.ac = &h.codes[0][dc], &h.codes[1][ac]
	}
	return nil
}
