package viewer

import (
	"encoding/binary"
	"image"

	"github.com/layercast/layercast/codec"
)

// appendFrame appends a picture as web/picture.js reads it: a big-endian header,
// then the Y, Cb and Cr planes with no padding.
//
//	width (2) height (2) aspect numerator (4) denominator (4) matrix (1) full range (1) zero (2)
func appendFrame(b []byte, f codec.Format, p *image.YCbCr) []byte {
	aspect := f.Aspect
	if aspect == (codec.Ratio{}) {
		aspect = codec.Ratio{Num: 1, Den: 1}
	}
	var fullRange byte
	if f.FullRange {
		fullRange = 1
	}
	width, height := p.Rect.Dx(), p.Rect.Dy()
	b = binary.BigEndian.AppendUint16(b, uint16(width))
	b = binary.BigEndian.AppendUint16(b, uint16(height))
	b = binary.BigEndian.AppendUint32(b, uint32(aspect.Num))
	b = binary.BigEndian.AppendUint32(b, uint32(aspect.Den))
	b = append(b, byte(f.Matrix), fullRange, 0, 0)

	b = appendPlane(b, p.Y, p.YStride, width, height)
	b = appendPlane(b, p.Cb, p.CStride, (width+1)/2, (height+1)/2)
	return appendPlane(b, p.Cr, p.CStride, (width+1)/2, (height+1)/2)
}

func appendPlane(b, plane []byte, stride, width, height int) []byte {
	for y := range height {
		b = append(b, plane[y*stride:][:width]...)
	}
	return b
}
