package syntax

import (
	"encoding/binary"
	"errors"
	"image"

	"github.com/layercast/layercast/codec/internal/raster"
)

// ScreenHeader follows the fixed header in a payload of version 2.
type ScreenHeader struct {
	Layout raster.Layout
	// Delay is how long before the payload's own frame its picture was taken.
	Delay Delay
	// Hold says that more of that picture follows in later frames, and that it is
	// to be shown only then.
	Hold    bool
	Erasure Erasure
}

// Delay is a time on both of the sender's clocks.
type Delay struct{ Frames, Ticks int }

// Erasure paints blocks in a flat colour, until later chunks replace it.
type Erasure struct {
	Colour raster.Colour
	Runs   []Run // in rising order; none if there is no erasure
}

// Run is the blocks from First up to End.
type Run struct{ First, End int }

const (
	// MaxDelay is the most ticks that a Delay can hold.
	MaxDelay = 10 * ClockRate
	// MaxOffset bounds a pane's offset either way, so that sums of two fit 32 bits.
	MaxOffset = 1 << 29
	// MaxScreenHeaderSize is the bytes of the largest header that has no erasure.
	MaxScreenHeaderSize = 1 + 2*3 + raster.MaxPanes*(4*2+2*5+3)
)

// The header's first byte.
const (
	paneCountMask = 3
	delayedFlag   = 1 << 2
	holdFlag      = 1 << 3
	erasureFlag   = 1 << 4
	knownFlags    = erasureFlag<<1 - 1
)

var errScreenHeader = errors.New("the payload's screen header is malformed")

// Append appends the header's bytes.
func (h *ScreenHeader) Append(b []byte) []byte {
	flags := len(b)
	b = append(b, byte(holdFlag*bitOf(h.Hold)))
	if h.Delay != (Delay{}) {
		b[flags] |= delayedFlag
		b = appendNumbers(b, h.Delay.Frames, h.Delay.Ticks)
	}
	for p := range h.Layout.Panes() {
		b[flags]++
		b = appendNumbers(b, p.Rect.Min.X, p.Rect.Min.Y, p.Rect.Dx(), p.Rect.Dy())
		b = binary.AppendVarint(b, int64(p.Offset.X))
		b = binary.AppendVarint(b, int64(p.Offset.Y))
		b = appendColour(b, p.Background)
	}
	if runs := h.Erasure.Runs; len(runs) > 0 {
		b[flags] |= erasureFlag
		b = appendNumbers(appendColour(b, h.Erasure.Colour), len(runs))
		end := 0
		for _, run := range runs {
			b = appendNumbers(b, run.First-end, run.End-run.First)
			end = run.End
		}
	}
	return b
}

func appendNumbers(b []byte, numbers ...int) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

func appendColour(b []byte, c raster.Colour) []byte { return append(b, c.Y, c.Cb, c.Cr) }

// Parse reads the header of a payload that has passed Check, and returns the byte at
// which its chunk headers start. Version 1 gives the zero header. It reuses the
// memory of the erasure's runs.
func (h *ScreenHeader) Parse(payload []byte, grid raster.Grid) (end int, err error) {
	*h = ScreenHeader{Erasure: Erasure{Runs: h.Erasure.Runs[:0]}}
	if versionOf(payload) == cameraVersion {
		return FixedSize, nil
	}
	r := fieldReader{rest: payload[FixedSize:]}
	flags := r.number(0, knownFlags)
	h.Hold = flags&holdFlag != 0
	if flags&delayedFlag != 0 {
		h.Delay = Delay{Frames: r.number(1, MaxAge), Ticks: r.number(1, MaxDelay)}
	}
	for i := range flags & paneCountMask {
		pane := r.pane(grid.Bounds().Max)
		for other := range h.Layout.Panes() {
			r.failed = r.failed || other.Rect.Overlaps(pane.Rect)
		}
		h.Layout[i] = pane
	}
	if flags&erasureFlag != 0 {
		r.erasure(&h.Erasure, grid.Blocks())
	}
	if r.failed {
		return 0, errScreenHeader
	}
	return len(payload) - len(r.rest), nil
}

// fieldReader reads fields until one is cut short or out of range, and then gives zeros.
type fieldReader struct {
	rest   []byte
	failed bool
}

func (r *fieldReader) number(low, high int) int {
	value, size := binary.Uvarint(r.rest)
	if r.failed || size <= 0 || value < uint64(low) || value > uint64(high) {
		r.failed = true
		return 0
	}
	r.rest = r.rest[size:]
	return int(value)
}

// offset reads a number in the zigzag form of binary.AppendVarint.
func (r *fieldReader) offset() int {
	n := r.number(0, 2*MaxOffset)
	return n>>1 ^ -(n & 1)
}

func (r *fieldReader) colour() raster.Colour {
	const size = 3
	if len(r.rest) < size {
		r.failed = true
		return raster.Colour{}
	}
	c := raster.Colour{Y: r.rest[0], Cb: r.rest[1], Cr: r.rest[2]}
	r.rest = r.rest[size:]
	return c
}

func (r *fieldReader) pane(picture image.Point) raster.Pane {
	corner := image.Pt(r.number(0, picture.X), r.number(0, picture.Y))
	size := image.Pt(r.number(1, picture.X-corner.X), r.number(1, picture.Y-corner.Y))
	return raster.Pane{
		Rect:       image.Rectangle{Min: corner, Max: corner.Add(size)},
		Offset:     image.Pt(r.offset(), r.offset()),
		Background: r.colour(),
	}
}

func (r *fieldReader) erasure(e *Erasure, blocks int) {
	e.Colour = r.colour()
	end := 0
	for n := r.number(1, blocks); n > 0 && !r.failed; n-- {
		first := end + r.number(0, blocks-end)
		end = first + r.number(1, blocks-first)
		e.Runs = append(e.Runs, Run{first, end})
	}
}
