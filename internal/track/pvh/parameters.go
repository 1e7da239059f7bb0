package pvh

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

// Parameters returns a format as a track's description holds it.
func Parameters(f codec.Format) []byte {
	flags := int64(f.Matrix) << matrixShift
	if f.FullRange {
		flags |= fullRangeFlag
	}
	return wire.AppendNumbers(nil, int64(f.Width), int64(f.Height),
		int64(f.FrameRate.Num), int64(f.FrameRate.Den), int64(f.Aspect.Num), int64(f.Aspect.Den), flags)
}

func parseParameters(parameters []byte) (codec.Format, error) {
	r := wire.NewReader(parameters)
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
