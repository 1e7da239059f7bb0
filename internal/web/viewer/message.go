package viewer

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/layercast/layercast/internal/media/fmp4"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/receiver"
)

// appendTime starts every message: the sender's time in seconds, as a float64.
func appendTime(b []byte, at time.Duration) []byte {
	return binary.BigEndian.AppendUint64(b, math.Float64bits(at.Seconds()))
}

// appendSound appends 48 kHz stereo as web/sound.js reads it: the time, then
// left and right samples in turn, little-endian.
func appendSound(b []byte, at time.Duration, samples []int16) []byte {
	b = appendTime(b, at)
	for _, sample := range samples {
		b = binary.LittleEndian.AppendUint16(b, uint16(sample))
	}
	return b
}

// appendPicture appends a picture as web/picture.js reads it: a big-endian header,
// then the Y, Cb and Cr planes with no padding.
//
//	time (8) width (2) height (2) aspect numerator (4) denominator (4) matrix (1) full range (1) zero (2)
func appendPicture(b []byte, shown receiver.Frame) []byte {
	f, p := shown.Format, shown.Picture
	aspect := yuv.PixelAspect(f)
	var fullRange byte
	if f.FullRange {
		fullRange = 1
	}
	width, height := p.Rect.Dx(), p.Rect.Dy()
	b = appendTime(b, shown.Time)
	b = binary.BigEndian.AppendUint16(b, uint16(width))
	b = binary.BigEndian.AppendUint16(b, uint16(height))
	b = binary.BigEndian.AppendUint32(b, uint32(aspect.Num))
	b = binary.BigEndian.AppendUint32(b, uint32(aspect.Den))
	b = append(b, byte(f.Matrix), fullRange, 0, 0)

	for _, plane := range yuv.Of(p) {
		b = plane.AppendTo(b)
	}
	return b
}

// appendCoded appends a frame of H.264 as web/coded-picture.js reads it: a big-endian
// header, a key frame's initialisation segment, and the frame's fragment.
//
//	time (8) number (4) width to height as shown (float, 4) a key frame's codec (text, 12)
func appendCoded(b []byte, f receiver.CodedFrame, number uint32, segment fmp4.Init, fragment []byte) []byte {
	pixel := yuv.PixelAspect(f.Format)
	aspect := float32(f.Format.Width) * float32(pixel.Num) / (float32(f.Format.Height) * float32(pixel.Den))
	b = appendTime(b, f.DecodeTime)
	b = binary.BigEndian.AppendUint32(b, number)
	b = binary.BigEndian.AppendUint32(b, math.Float32bits(aspect))
	b = fmt.Appendf(b, "%-12s", segment.Codec)
	return append(append(b, segment.Data...), fragment...)
}
