package track

import (
	"errors"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	fullRangeFlag = 1
	matrixShift   = 1
	matrixMask    = 3
	maxNumber     = 1 << 30 // fits any int
)

// AppendFormat appends a format as the parameters of every video track begin.
func AppendFormat(b []byte, f codec.Format) []byte {
	flags := int64(f.Matrix) << matrixShift
	if f.FullRange {
		flags |= fullRangeFlag
	}
	return wire.AppendNumbers(b, int64(f.Width), int64(f.Height),
		int64(f.FrameRate.Num), int64(f.FrameRate.Den), int64(f.Aspect.Num), int64(f.Aspect.Den), flags)
}

// ReadFormat reads and checks what AppendFormat wrote.
func ReadFormat(r *wire.Reader) (codec.Format, error) {
	next := func() int { return int(r.Number(0, maxNumber)) }
	f := codec.Format{
		Width: next(), Height: next(),
		FrameRate: codec.Ratio{Num: next(), Den: next()},
		Aspect:    codec.Ratio{Num: next(), Den: next()},
	}
	flags := r.Byte()
	f.FullRange, f.Matrix = flags&fullRangeFlag != 0, codec.Matrix(flags>>matrixShift&matrixMask)
	if r.Failed() {
		return codec.Format{}, errors.New("its picture format is malformed")
	}
	return f, f.Validate()
}
