// Package mjpeg decodes cameras' Motion JPEG: baseline frames (ITU-T T.81) of
// one scan, with or without Huffman tables. Unlike image/jpeg, it reuses its
// memory from frame to frame, and is fast enough to leave a core for encoding.
package mjpeg

import (
	"errors"
	"image"

	"github.com/layercast/layercast/internal/media/yuv"
)

const blockSize = 8 // samples along a side

var (
	errNotJPEG    = errors.New("the frame is not JPEG")
	errIncomplete = errors.New("the frame is incomplete")
	errDamaged    = errors.New("the frame's data is damaged")
)

// Decoder holds the memory for decoding. Its zero value is ready for use.
type Decoder struct {
	header header
	scan   scan
	native image.YCbCr // in the frame's own chroma layout, and in whole MCUs
	memory []byte      // of native
}

// Decode fills a 4:2:0 picture from a frame of its size, or leaves it alone if
// the frame is damaged.
func (d *Decoder) Decode(picture *image.YCbCr, frame []byte) error {
	data, err := d.header.parse(frame, picture.Rect.Max)
	if err != nil {
		return err
	}
	if err := d.decodeMCUs(data); err != nil {
		return err
	}
	if d.header.count > 1 {
		yuv.Convert(picture, &d.native)
		return nil
	}
	to := yuv.Of(picture)
	to[0].Copy(yuv.Of(&d.native)[0])
	to[1].Fill(yuv.NeutralChroma)
	to[2].Fill(yuv.NeutralChroma)
	return nil
}

// decodeMCUs decodes the scan, a minimum coded unit (MCU) at a time.
func (d *Decoder) decodeMCUs(data []byte) error {
	h := &d.header
	mcu := h.components[0].blocks.Mul(blockSize)
	columns, rows := (h.size.X+mcu.X-1)/mcu.X, (h.size.Y+mcu.Y-1)/mcu.Y
	to := d.makeRoom(columns*mcu.X, rows*mcu.Y)
	interval := h.restartInterval
	if interval == 0 {
		interval = columns * rows
	}
	for n := range columns * rows {
		if n%interval == 0 {
			var err error
			if data, err = d.scan.restart(data, n/interval); err != nil {
				return err
			}
		}
		for i := range h.count {
			c, plane := &h.components[i], &to[i]
			corner := blockSize * (n/columns*c.blocks.Y*plane.Stride + n%columns*c.blocks.X)
			for y := range c.blocks.Y {
				for x := range c.blocks.X {
					var b block
					if err := d.scan.read(&b, c, i); err != nil {
						return err
					}
					b.idct(plane.Pix[corner+blockSize*(y*plane.Stride+x):], plane.Stride)
				}
			}
		}
	}
	return nil
}

func (d *Decoder) makeRoom(width, height int) [3]yuv.Plane {
	chromaWidth, chromaHeight := yuv.ChromaSize(width, height, d.header.ratio)
	luma, chroma := width*height, chromaWidth*chromaHeight
	if len(d.memory) < luma+2*chroma {
		d.memory = make([]byte, luma+2*chroma)
	}
	d.native = image.YCbCr{
		Y: d.memory[:luma], Cb: d.memory[luma:][:chroma], Cr: d.memory[luma+chroma:][:chroma],
		YStride: width, CStride: chromaWidth, SubsampleRatio: d.header.ratio, Rect: image.Rect(0, 0, width, height),
	}
	return yuv.Of(&d.native)
}
