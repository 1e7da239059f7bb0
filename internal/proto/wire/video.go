package wire

import "github.com/layercast/layercast/codec"

// CodecPVH marks a track of PVH video, whose parameters are a picture format.
const CodecPVH = 1

const (
	fullRangeFlag = 1
	matrixShift   = 1
)

// VideoParameters returns the parameters of a video track.
func VideoParameters(f codec.Format) []byte {
	flags := int64(f.Matrix) << matrixShift
	if f.FullRange {
		flags |= fullRangeFlag
	}
	return appendNumbers(nil, int64(f.Width), int64(f.Height),
		int64(f.FrameRate.Num), int64(f.FrameRate.Den), int64(f.Aspect.Num), int64(f.Aspect.Den), flags)
}

// VideoFormat is the inverse of VideoParameters.
func VideoFormat(parameters []byte) (codec.Format, error) {
	r := reader{data: parameters}
	next := func() int { return int(r.number(0, 1<<30)) }
	f := codec.Format{
		Width: next(), Height: next(),
		FrameRate: codec.Ratio{Num: next(), Den: next()},
		Aspect:    codec.Ratio{Num: next(), Den: next()},
	}
	flags := r.byte()
	f.FullRange, f.Matrix = flags&fullRangeFlag != 0, codec.Matrix(flags>>matrixShift&3)
	if r.failed {
		return codec.Format{}, errMalformed
	}
	return f, f.Validate()
}
